"""Works through one channel's queue. No transaction is open while a receiver is waited for."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final, TypeAlias

from asyncpg import Record

from fleetbill_contracts.views.delivery import Channel
from fleetbill_core.calendar import SECOND
from fleetbill_delivery.channels.problems import problem_text
from fleetbill_delivery.domain.attempts import Attempt
from fleetbill_delivery.domain.floods import RESTORED, STALE, STALE_AFTER, whole_second
from fleetbill_delivery.domain.messages import MAIL
from fleetbill_delivery.store.failures import SEEN_EVERY_S
from fleetbill_delivery.store.queue import SQL, record_attempt
from fleetbill_delivery.store.starting import note_restore
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.replica import Replica

# It reports a receiver's trouble in its result, and raises only for Kafka, Postgres or a fault of ours.
Send: TypeAlias = Callable[[Record], Awaitable[Attempt]]

_POLL_S: Final = 0.5
# By replica and channel, the store's count of claims when it was last seen. It outlives a loop that fails.
_claims_seen: Final[dict[tuple[object, Channel], int]] = {}


class Dispatcher:
    def __init__(self, replica: Replica, channel: Channel, send: Send, domain: str | None = None) -> None:
        self._replica, self._channel, self._send, self._domain = replica, channel, send, domain
        self._sending: set[asyncio.Task[None]] = set()
        self._seen_at = 0

    async def run(self, at_once: int) -> None:
        replica = self._replica
        await replica.store.execute(COMMON.say_alive, replica.id)  # Or others would take over its claims.
        await replica.store.execute(SQL.release_claims, self._channel, replica.id)
        try:
            while replica.beat(self._channel):
                await self._say_seen()
                if len(self._sending) < at_once and (delivery := await self._claim()):
                    self._sending.add(asyncio.create_task(self._deliver(delivery)))
                elif self._sending:
                    done, self._sending = await asyncio.wait(
                        self._sending, timeout=_POLL_S, return_when=asyncio.FIRST_COMPLETED
                    )
                    await asyncio.gather(*done)
                else:
                    await replica.pause(_POLL_S)
        except asyncio.CancelledError:
            for task in self._sending:
                task.cancel()
            raise
        finally:
            # To cut an attempt short could send it twice.
            await asyncio.gather(*self._sending, return_exceptions=True)

    async def _say_seen(self) -> None:
        now = whole_second(self._replica.clock())
        if abs(now - self._seen_at) >= SEEN_EVERY_S * SECOND:
            claims = await self._replica.store.value(SQL.see_channel, self._channel, now)
            await self._was_restored(claims)
            self._seen_at = now

    async def _was_restored(self, claims: int) -> bool:
        key = self._replica.id, self._channel
        if has_fallen := claims < _claims_seen.get(key, 0):
            await note_restore(self._replica)
        _claims_seen[key] = claims
        return has_fallen

    async def _claim(self) -> Record | None:
        replica, channel, store = self._replica, self._channel, self._replica.store
        if not await store.value(SQL.any_due, channel, replica.clock()):
            return None
        [(claims, restored_at)] = await store.fetch(SQL.count_claim, channel)
        if await self._was_restored(claims - 1):
            return None
        _claims_seen[replica.id, channel] = claims
        now = replica.clock()
        limits = {RESTORED: restored_at, STALE: now - STALE_AFTER}
        for reason, limit in limits.items():
            await store.execute(SQL.hold_older, channel, limit, reason)
        rows = await store.fetch(SQL.claim, channel, now, replica.id, self._domain, max(limits.values()))
        return rows[0] if rows else None

    async def _deliver(self, delivery: Record) -> None:
        replica = self._replica
        try:
            attempt = await self._send(delivery)
        except Exception as error:
            if is_outage(error):
                raise
            # One invoice that cannot be written must not stop the others.
            replica.log.exception("fault", delivery=delivery["id"])
            attempt = Attempt(sent=False, problem=problem_text(f"fleetbill failed: {describe(error)}"))
        state = await self._record(delivery, attempt)
        if attempt.problem and (state != "retrying" or not delivery["failures"]):
            fields = {name: delivery[name] for name in ("id", "account", "subject")}
            replica.log.warning(f"{self._channel} {state}", **fields, problem=attempt.problem)

    async def _record(self, delivery: Record, attempt: Attempt) -> str:
        """Waits out an outage of the store: to forget a success would send it again."""
        replica = self._replica
        while True:
            try:
                async with replica.store.transaction() as connection:
                    if attempt.sent and self._channel == MAIL:
                        await connection.execute(SQL.dismiss_other_mails, delivery["id"], delivery["subject"])
                    return await record_attempt(
                        connection, delivery["id"], attempt, delivery["failures"], replica.clock()
                    )
            except Exception as error:
                if not is_outage(error):
                    raise
            await asyncio.sleep(_POLL_S)

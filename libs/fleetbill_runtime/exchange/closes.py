"""The steps of a close travel on the closes topic. Every service stores them, and does its own part."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable
from itertools import zip_longest
from typing import Any, Final

from aiokafka import ConsumerRecord

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseFinished, CloseRequested, CloseSealed, Offsets
from fleetbill_contracts.published import read_published
from fleetbill_contracts.services import OPTIONAL_SERVICES, billing_services_in_use
from fleetbill_core.calendar import Month, month_of, month_text, parse_month
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Loop, Replica
from fleetbill_runtime.upgrades import upgrade
from fleetbill_runtime.waiting import until_none

SQL: Final = Queries("fleetbill_runtime", "exchange/closes.sql")

_HELD_PER_SEAL: Final = 400  # With the longest names and reasons, that stays under the broker's limit.

CloseStep = Callable[[Replica, CloseRequested, list[CloseSealed]], Awaitable[None]]


async def new_request(
    cluster: Cluster, month: Month, *, issue: bool = True, automatic: bool = False
) -> CloseRequested:
    """Takes the cut: everything published before this call counts."""
    cut = await cluster.input_ends()
    return CloseRequested(
        close=uuid.uuid4().hex, period=month_text(month), cut=cut, issue=issue, automatic=automatic
    )


def request_message(request: CloseRequested, source: str, at: int) -> Outgoing:
    return outgoing("close.requested", source, f"{request.close}:{request.round}", request.close, at, request)


async def keep_request(connection: Connection, request: CloseRequested) -> None:
    month = parse_month(request.period)
    await connection.execute(SQL.keep_request, request.close, request.round, month, request.model_dump_json())


async def ask_to_restate(replica: Replica, topic: str) -> None:
    """Has all usage, or all charges, sent again. Call it before skipping lost records: closes wait for the answer."""
    now = replica.clock()
    request = await new_request(replica.cluster, month_of(now), issue=False)
    request.restate = "usage" if topic == topics.USAGE else "charges"
    async with replica.store.transaction() as connection:
        await keep_request(connection, request)
        await outbox.queue(connection, [request_message(request, replica.source, now)])
    replica.log.warning("asked for everything on a topic to be sent again", topic=topic)


async def until_restated(store: Store, request: CloseRequested) -> None:
    """Call it once usage or charges are stored as far as they were sealed, which shows whether any were lost."""
    if not request.restate:
        await until_none(lambda: store.value(SQL.any_restating))


async def keep_finish(connection: Connection, finish: CloseFinished) -> None:
    await connection.execute(SQL.keep_finish, finish.close, parse_month(finish.period), finish.closed)


class CloseReader:
    def read(self, topic: str, record: ConsumerRecord) -> Any:
        return read_published(topic, record.value)[1]

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        for _, _, step in reads:
            if isinstance(step, CloseRequested):
                await keep_request(connection, step)
            elif isinstance(step, CloseSealed):
                await connection.execute(
                    SQL.keep_seal, step.close, step.round, step.service, step.part, step.model_dump_json()
                )
            else:
                await keep_finish(connection, step)


async def seals_of(store: Store, close: str, number: int) -> list[CloseSealed]:
    return [
        CloseSealed.model_validate_json(row["body"]) for row in await store.fetch(SQL.seals, close, number)
    ]


def taking_part(after: tuple[str, ...], part: CloseStep) -> Loop:
    """A loop that does `part` for each request, once the services in `after` have sealed it.

    An optional meter is waited for only if the request's cut has records for it.

    Replicas may do the same part at once, and a crash may repeat it, so a part must be safe to repeat.
    """

    required = [service for service in after if service not in OPTIONAL_SERVICES]

    async def do(replica: Replica, request: CloseRequested) -> None:
        await part(replica, request, await seals_of(replica.store, request.close, request.round))

    async def loop(replica: Replica) -> None:
        tasks: dict[tuple[str, int], asyncio.Task[None]] = {}
        try:
            while replica.beat("closes"):
                await upgrade(replica, _restate_if_rejected)
                for key in [key for key, task in tasks.items() if task.done()]:
                    tasks.pop(key).result()
                for close, number, body, sealed in await replica.store.fetch(SQL.due, required):
                    if (close, number) not in tasks:
                        request = CloseRequested.model_validate_json(body)
                        if set(after).intersection(billing_services_in_use(request.cut)) <= set(sealed):
                            tasks[close, number] = asyncio.create_task(do(replica, request))
                await replica.close_wakeup.wait(0.5)
        finally:
            for task in tasks.values():
                task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)

    return loop


async def _restate_if_rejected(replica: Replica) -> None:
    """A replica of an older version may have rejected messages that a newer service sent to it."""
    for topic in (topics.USAGE, topics.CHARGES):
        if await replica.store.value(SQL.any_rejected, topic):
            await ask_to_restate(replica, topic)


async def seal(replica: Replica, request: CloseRequested, topic: str, held: dict[str, str]) -> None:
    """Announces that everything which follows from the cut is on that topic."""
    await outbox.until_published(replica)
    ends = await replica.cluster.ends([topic])
    reasons, messages = list(held.items()), []
    for part, start in reversed(list(enumerate(range(0, len(reasons) or 1, _HELD_PER_SEAL)))):
        some = dict(reasons[start : start + _HELD_PER_SEAL])
        sealed = CloseSealed(
            close=request.close, round=request.round, service=replica.name, ends=ends, held=some, part=part
        )
        name = f"{request.close}:{request.round}:{replica.name}:{part}"
        messages.append(
            outgoing("close.sealed", replica.source, name, request.close, replica.clock(), sealed)
        )
    async with replica.store.transaction() as connection:
        if await connection.fetchval(SQL.mark_done, request.close, request.round):
            await outbox.queue(connection, messages)
    replica.outbox_wakeup.wake()


def furthest(seals: list[CloseSealed]) -> Offsets:
    ends: Offsets = {}
    for sealed in seals:
        for topic, offsets in sealed.ends.items():
            ends[topic] = [max(pair) for pair in zip_longest(ends.get(topic, []), offsets, fillvalue=0)]
    return ends

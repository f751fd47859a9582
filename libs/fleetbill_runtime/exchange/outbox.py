"""Messages are queued in the transaction that causes them, and deleted once the broker has them."""

from collections.abc import Sequence
from typing import Final

from fleetbill_runtime.kafka.sending import Outgoing, Sender, connected_sender
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.waiting import until_none

_BATCH_MESSAGES: Final = 4000
_BATCH_BYTES: Final = 4 * 1024 * 1024


async def queue(connection: Connection, messages: Sequence[Outgoing]) -> None:
    if messages:
        await connection.execute(COMMON.queue, *columns(messages))


async def publish_queued(replica: Replica) -> None:
    async with connected_sender(replica.settings, replica.cluster, replica.client_id) as sender:
        while replica.beat("outbox"):
            if not await _send_some(replica, sender):
                await replica.outbox_wakeup.wait(0.5)
        await _send_some(replica, sender)


async def _send_some(replica: Replica, sender: Sender) -> bool:
    if await replica.store.value(COMMON.last_queued) is None:
        return False
    async with replica.store.transaction() as connection:
        # One replica sends at a time, so that an account's messages leave in the order they were queued.
        if not await connection.fetchval(COMMON.try_lock_outbox):
            return False
        rows = await connection.fetch(COMMON.take_queued, _BATCH_MESSAGES, _BATCH_BYTES)
        await sender.send(
            Outgoing(row["topic"], row["key"], row["value"])
            for row in sorted(rows, key=lambda row: row["id"])
        )
    return bool(rows)


async def until_published(replica: Replica) -> None:
    """Waits for what is queued now, not for an empty outbox."""
    watermark = await replica.store.value(COMMON.last_queued)
    if watermark is not None:
        replica.outbox_wakeup.wake()
        await until_none(lambda: replica.store.value(COMMON.any_queued_through, watermark))

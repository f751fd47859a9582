"""Messages are queued in the transaction that causes them, and deleted once the broker has them."""

from collections.abc import Sequence
from typing import Final

from fleetbill_runtime.node import Node
from fleetbill_runtime.positions import until_none
from fleetbill_runtime.queries import COMMON
from fleetbill_runtime.sending import Outgoing, Sender, connected_sender
from fleetbill_runtime.store import Connection, columns

_BATCH_MESSAGES: Final = 4000
_BATCH_BYTES: Final = 4 * 1024 * 1024


async def queue(connection: Connection, messages: Sequence[Outgoing]) -> None:
    if messages:
        await connection.execute(COMMON.queue, *columns(messages))


async def publish_queued(node: Node) -> None:
    async with connected_sender(node.settings, node.cluster, node.client_id) as sender:
        while node.beat("outbox"):
            if not await _send_some(node, sender):
                await node.outbox_bell.wait(0.5)
        await _send_some(node, sender)


async def _send_some(node: Node, sender: Sender) -> bool:
    if await node.store.value(COMMON.last_queued) is None:
        return False
    async with node.store.transaction() as connection:
        # One replica sends at a time, so that an account's messages leave in the order they were queued.
        if not await connection.fetchval(COMMON.try_lock_outbox):
            return False
        rows = await connection.fetch(COMMON.take_queued, _BATCH_MESSAGES, _BATCH_BYTES)
        await sender.send(
            Outgoing(row["topic"], row["key"], row["value"])
            for row in sorted(rows, key=lambda row: row["id"])
        )
    return bool(rows)


async def until_published(node: Node) -> None:
    """Waits for what is queued now, not for an empty outbox."""
    mark = await node.store.value(COMMON.last_queued)
    if mark is not None:
        node.outbox_bell.ring()
        await until_none(lambda: node.store.value(COMMON.any_queued_through, mark))

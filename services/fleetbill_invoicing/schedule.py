"""Closes each month by itself once its grace has passed, however long after that the service is running."""

from fleetbill_core.calendar import BEGINNING, SECOND, Month, month_of
from fleetbill_invoicing.store import SQL
from fleetbill_runtime import closes, outbox
from fleetbill_runtime.node import Node


async def due_month(node: Node) -> Month | None:
    """The last month that should be closed by now and is not."""
    if node.settings.close_grace is None:
        return None
    month = month_of(node.clock() - node.settings.close_grace * SECOND) - 1
    installed, closed = (
        await node.store.value(SQL.installed),
        await node.store.value(closes.SQL.closed_through),
    )
    return month if installed is not None and installed <= month > (closed or BEGINNING) else None


async def close_when_due(node: Node) -> None:
    await node.store.execute(SQL.install, month_of(node.clock()))
    while node.beat("schedule"):
        month = await due_month(node)
        if month is not None and not await node.store.value(SQL.requested_since, month):
            request = await closes.new_request(node.cluster, month, automatic=True)
            async with node.store.transaction() as connection:
                await closes.keep_request(connection, request)
                await outbox.queue(connection, [closes.request_message(request, node.source, node.clock())])
            node.outbox_bell.ring()
            node.log.info("closing", period=request.period)
        await node.pause(1)

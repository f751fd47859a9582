"""Closes each month by itself once its grace has passed, however long after that the service is running."""

from fleetbill_contracts.messages import CloseRequested
from fleetbill_core.calendar import BEGINNING, SECOND, Instant, Month, month_name, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_runtime.exchange import closes, outbox
from fleetbill_runtime.replica import Replica


async def due_month(replica: Replica) -> Month | None:
    """The last month that should be closed by now and is not, for all accounts or for one that a close has left behind."""
    if replica.settings.close_grace is None:
        return None
    month = month_of(replica.clock() - replica.settings.close_grace * SECOND) - 1
    installed = await replica.store.value(SQL.installed)
    if installed is None or month < installed:
        return None
    closed = await replica.store.value(closes.SQL.closed_through) or BEGINNING
    return month if month > closed or await replica.store.value(SQL.any_behind, month) else None


def check_ended(month: Month, now: Instant) -> None:
    if month >= month_of(now):
        raise RefusedError(f"{month_name(month)} has not ended yet (in UTC), so it cannot be closed.")


async def start_close(replica: Replica, request: CloseRequested) -> None:
    async with replica.store.transaction() as connection:
        await closes.keep_request(connection, request)
        await outbox.queue(connection, [closes.request_message(request, replica.source, replica.clock())])
    replica.outbox_wakeup.wake()


async def close_when_due(replica: Replica) -> None:
    await replica.store.execute(SQL.install, month_of(replica.clock()))
    while replica.beat("schedule"):
        month = await due_month(replica)
        if month is not None and not await replica.store.value(SQL.requested_since, month):
            request = await closes.new_request(replica.cluster, month, automatic=True)
            await start_close(replica, request)
            replica.log.info("closing", period=request.period)
        await replica.pause(1)

"""The metrics that only invoicing has."""

from typing import Final

from fleetbill_core.calendar import BEGINNING, SECOND, month_of, start_of
from fleetbill_invoicing.close.schedule import due_month
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.reading import held_accounts
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.replica import Replica


async def _count_held(replica: Replica) -> int:
    return len(await held_accounts(replica.store, month_of(replica.clock())))


async def _overdue_s(replica: Replica) -> int:
    if replica.settings.close_grace is None or await due_month(replica) is None:
        return 0
    closed = await replica.store.value(closes.SQL.closed_through) or BEGINNING
    oldest_open = max(closed + 1, await replica.store.value(SQL.installed))
    return max((replica.clock() - start_of(oldest_open + 1)) // SECOND - replica.settings.close_grace, 0)


GAUGES: Final = {"held_accounts": _count_held, "close_overdue_seconds": _overdue_s}

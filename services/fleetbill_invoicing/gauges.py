"""The metrics that only invoicing has."""

from typing import Final

from fleetbill_core.calendar import BEGINNING, SECOND, month_of, start_of
from fleetbill_invoicing.reading import held_accounts
from fleetbill_invoicing.schedule import due_month
from fleetbill_invoicing.store import SQL
from fleetbill_runtime import closes
from fleetbill_runtime.node import Node


async def _count_held(node: Node) -> int:
    return len(await held_accounts(node.store, month_of(node.clock())))


async def _overdue_s(node: Node) -> int:
    if node.settings.close_grace is None or await due_month(node) is None:
        return 0
    closed = await node.store.value(closes.SQL.closed_through) or BEGINNING
    oldest_open = max(closed + 1, await node.store.value(SQL.installed))
    return max((node.clock() - start_of(oldest_open + 1)) // SECOND - node.settings.close_grace, 0)


GAUGES: Final = {"held_accounts": _count_held, "close_overdue_seconds": _overdue_s}

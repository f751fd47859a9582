"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import events, operations, receivables
from fleetbill_receivables.views import balances
from fleetbill_receivables.views.by_status import with_status
from fleetbill_receivables.views.events import judge, payment_events
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_SERVICE
from fleetbill_runtime.views.precheck import precheck

HANDLERS: Final = [
    *OF_SERVICE,
    Handler(operations.IGNORED, balances.ignored),
    Handler(receivables.AGEING, balances.ageing),
    Handler(receivables.AGEING_TOTALS, balances.ageing_totals),
    Handler(receivables.STATEMENT, balances.statement),
    Handler(receivables.INVOICE_BALANCES, balances.balances_of_invoices),
    Handler(receivables.WITH_STATUS, with_status),
    Handler(receivables.ENTRIES, balances.entries),
    Handler(events.EVENTS, payment_events),
    precheck(judge),
]

"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import accounts, events, lines, month_end, operations
from fleetbill_invoicing.views import contracts, prices, reissues, revenue
from fleetbill_invoicing.views.accounts import account_list, one_account, spend_list
from fleetbill_invoicing.views.dry_run import dry_run
from fleetbill_invoicing.views.invoices import (
    documents_in_state,
    invoice_list,
    month_charges,
    numbered,
    one_invoice,
    preview,
)
from fleetbill_invoicing.views.operations import close_list, close_now, held_list, waiting_reissues
from fleetbill_invoicing.views.parts import events as account_events
from fleetbill_invoicing.views.parts import parts
from fleetbill_invoicing.views.sides import sides
from fleetbill_invoicing.views.warnings import warning_list
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_SERVICE
from fleetbill_runtime.views.precheck import precheck

HANDLERS: Final = [
    *OF_SERVICE,
    *prices.HANDLERS,
    Handler(accounts.ACCOUNTS, account_list),
    Handler(accounts.ACCOUNT, one_account),
    Handler(accounts.SPEND, spend_list),
    Handler(accounts.PREVIEW, preview),
    Handler(accounts.CHARGES, month_charges),
    Handler(accounts.INVOICES, invoice_list),
    Handler(accounts.DOCUMENTS_IN_STATE, documents_in_state),
    Handler(accounts.NUMBERED, numbered),
    Handler(accounts.INVOICE, one_invoice),
    Handler(accounts.REISSUE, reissues.reissue_state),
    Handler(accounts.CANCELLED, reissues.cancelled),
    Handler(accounts.BILLED_ACCOUNTS, contracts.billed_accounts),
    Handler(accounts.DISCOUNTS, contracts.discount_list),
    Handler(accounts.COMMITMENT, contracts.commitment),
    Handler(accounts.REFUNDS, contracts.refund_list),
    Handler(lines.SIDES, sides),
    Handler(lines.PARTS, parts),
    Handler(events.EVENTS, account_events),
    precheck(reissues.fits),
    Handler(operations.HELD, held_list),
    Handler(operations.WARNINGS, warning_list),
    Handler(operations.CLOSES, close_list),
    Handler(month_end.REVENUE, revenue.revenue),
    Handler(month_end.ACCOUNT_REVENUE, revenue.account_revenue),
    Handler(month_end.DRY_RUN, dry_run),
    Handler(month_end.WAITING_REISSUES, waiting_reissues),
    Handler(month_end.START_CLOSE, close_now),
]

"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import accounts, events, lines, operations
from fleetbill_invoicing.views import contracts, reissues
from fleetbill_invoicing.views.accounts import account_list, one_account, spend_list
from fleetbill_invoicing.views.invoices import invoice_list, month_charges, one_invoice, preview
from fleetbill_invoicing.views.operations import close_list, held_list
from fleetbill_invoicing.views.parts import events as account_events
from fleetbill_invoicing.views.parts import parts
from fleetbill_invoicing.views.sides import sides
from fleetbill_invoicing.views.warnings import warning_list
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_SERVICE
from fleetbill_runtime.views.precheck import precheck

HANDLERS: Final = [
    *OF_SERVICE,
    Handler(accounts.ACCOUNTS, account_list),
    Handler(accounts.ACCOUNT, one_account),
    Handler(accounts.SPEND, spend_list),
    Handler(accounts.PREVIEW, preview),
    Handler(accounts.CHARGES, month_charges),
    Handler(accounts.INVOICES, invoice_list),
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
]

"""Asks invoicing for two months' invoices, and compares them."""

import asyncio
from typing import Final

from pydantic import Field

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import MAX_ROWS, NotFoundError, OfMonth, Paging, Words
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_portal.comparison.causes import Comparison
from fleetbill_portal.comparison.comparing import compare, only_for
from fleetbill_portal.comparison.pairing import Contract
from fleetbill_portal.visits import Visit

_NO_INVOICE: Final = "there was nothing to invoice."  # Unlike a hold, this refusal means a total of zero.


class ComparedMonth(OfMonth):
    for_account: Words = Field(
        default="", description="On a payer, only the lines for this account, before tax."
    )


async def _invoice(visit: Visit, account: Account, month: Month, for_account: str) -> Invoice | None:
    """The replacement of a reissued invoice, or the forecast for an open month."""
    period = month_text(month)
    try:
        # An invoice can exist before billing starts, if the start was moved later.
        invoice = await visit.ask(accounts.PREVIEW, OfMonth(period=period))
    except RefusedError as refusal:
        too_early = period < (account.first_period or period) and type(refusal) is RefusedError
        if too_early or str(refusal).endswith(_NO_INVOICE):
            return None
        raise
    if invoice.number is None and not invoice.lines:
        return None
    return only_for(for_account, invoice) if for_account else invoice


async def comparison(visit: Visit, account: Account, question: ComparedMonth) -> Comparison:
    if visit.paid:
        raise NotFoundError(
            "A payer is not shown this account's own invoices. Compare yours, with this one as `for_account`."
        )
    month = parse_month(question.period or account.running_period)
    if account.first_period and month < parse_month(account.first_period):
        raise RefusedError("The account's billing had not started in that month.")
    before, after, discounts = await asyncio.gather(
        _invoice(visit, account, month - 1, question.for_account),
        _invoice(visit, account, month, question.for_account),
        visit.ask(accounts.DISCOUNTS, Paging(limit=MAX_ROWS)),
    )
    contract = Contract(discounts.items, account.payers, account.last_month)
    # A payer's invoices can be so large that this would stall other requests.
    return await asyncio.to_thread(compare, month, before, after, contract)

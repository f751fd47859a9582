"""An account's discounts, its commitment, the accounts that it pays for, and credit that was paid out."""

from fleetbill_contracts.invoices import PaidOutCredit
from fleetbill_contracts.views.accounts import BilledAccount, CommitmentProgress, DiscountRow, InvoiceSearch
from fleetbill_contracts.views.asking import OfMonth, Page, Paging
from fleetbill_core.calendar import NEVER, Month, instant_text, month_text, parse_month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text
from fleetbill_invoicing.domain.commitments import commitment_in, progress_of
from fleetbill_invoicing.domain.costs import bases_of
from fleetbill_invoicing.domain.discounts import discounts_of
from fleetbill_invoicing.domain.holds import hold_of
from fleetbill_invoicing.domain.payers import accounts_paid_for, known_currency, payer_spans
from fleetbill_invoicing.domain.rules import buyer_at
from fleetbill_invoicing.store.loading import load_books, load_related
from fleetbill_invoicing.store.refunds import read_refunds
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed


def end_text(month: Month) -> str | None:
    return None if month == NEVER else month_text(month)


async def billed_accounts(at: Reading, paging: Paging) -> Page[BilledAccount]:
    others = accounts_paid_for(await load_related(at.connection, [at.account])).get(at.account, [])
    rows = [
        BilledAccount(
            account=other.account,
            name=buyer_at(other, at.now).name,
            first=month_text(spans[-1].first),
            last=end_text(spans[-1].last),
        )
        for other in sorted(others, key=lambda other: other.account)
        if (spans := [span for span in payer_spans(other) if span.payer == at.account])
    ]
    return await listed(paging, rows, "account", "name")


async def discount_list(at: Reading, paging: Paging) -> Page[DiscountRow]:
    config = await at.config()
    granted_at = {grant.subject: grant.time for grant in config.of_type("discount.granted")}
    rows = [
        DiscountRow(
            id=discount.id,
            percent=discount.percent,
            amount=discount.amount,
            first=month_text(discount.first),
            through=end_text(discount.last),
            meter=discount.meter,
            description=discount.description,
            granted_at=instant_text(granted_at[discount.id]),
        )
        for discount in sorted(discounts_of(config), key=lambda discount: discount.id)
    ]
    return await listed(paging, rows, "id", "description")


async def commitment(at: Reading, question: OfMonth) -> CommitmentProgress:
    month, config = at.month(question), await at.config()
    answer = CommitmentProgress(period=month_text(month), currency=known_currency(config), commitment=None)
    if commitment_in(config, month) is None:
        return answer
    books = (await load_books(at.connection, [at.account], month, since=month))[at.account].books
    if hold := hold_of(books, month):
        raise HeldError(hold.reason)
    bases = bases_of(books, month)
    progress = progress_of(config, bases)
    figures = ("commitment", "base", "discounts", "counted", "shortfall")
    return answer.model_copy(
        update={name: amount_text(getattr(progress, name), bases.digits) for name in figures}
    )


async def refund_list(at: Reading, question: InvoiceSearch) -> Page[PaidOutCredit]:
    month = parse_month(question.period) if question.period else None
    refunds = await read_refunds(at.connection, at.account or question.account or None, month)
    return await listed(question, refunds, "account", "reference")

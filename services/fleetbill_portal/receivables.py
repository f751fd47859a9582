"""What the portal asks the receivables service, which an installation may never have run."""

from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views import receivables
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.receivables import (
    AccountBalance,
    Ageing,
    AsOf,
    CurrencyTotal,
    DayPaging,
    InvoiceBalance,
    InvoiceNumbers,
    ReceivablesSearch,
    StatementLine,
)
from fleetbill_portal.visits import Visit

SERVICE: Final = "receivables"


class _OfCurrency(Published):
    currency: str | None
    open: str
    overdue: str
    unallocated: str


class _OfAccount(Published):
    account: str


class AgeingTotal(Ageing, _OfCurrency):
    """What is open in one currency, by days after the due date."""


class AgeingRow(AgeingTotal, _OfAccount):
    """What one account has open, by days after the due date."""


def _flat(balance: AccountBalance | CurrencyTotal) -> dict[str, object]:
    """Each age becomes a column of its own."""
    return dict(balance) | dict(balance.ageing)


async def ageing(visit: Visit, question: ReceivablesSearch) -> Page[AgeingRow]:
    page = await visit.ask(receivables.AGEING, question)
    return Page(items=[AgeingRow.model_validate(_flat(row)) for row in page.items], next=page.next)


async def ageing_totals(visit: Visit, question: AsOf) -> Page[AgeingTotal]:
    page = await visit.ask(receivables.AGEING_TOTALS, question)
    return Page(items=[AgeingTotal.model_validate(_flat(row)) for row in page.items])


async def account_balance(visit: Visit, question: AsOf) -> AgeingRow:
    statement = await visit.ask(receivables.STATEMENT, DayPaging(as_of=question.as_of, limit=1))
    return AgeingRow.model_validate(_flat(statement))


async def statement_lines(visit: Visit, question: DayPaging) -> Page[StatementLine]:
    statement = await visit.ask(receivables.STATEMENT, question)
    return Page(items=statement.lines, next=statement.next)


async def invoice_balances(visit: Visit, question: AsOf) -> Page[InvoiceBalance]:
    statement = await visit.ask(receivables.STATEMENT, DayPaging(as_of=question.as_of, limit=1))
    return Page(items=statement.invoices)


async def balances_of(visit: Visit, invoices: Iterable[Invoice]) -> dict[str, InvoiceBalance]:
    """By number. Empty where the service has never run, and for an invoice that it has not read yet."""
    numbers = [invoice.number for invoice in invoices if invoice.number]
    if not numbers or not await visit.links.has_run(SERVICE):
        return {}
    page = await visit.ask(receivables.INVOICE_BALANCES, InvoiceNumbers(numbers=numbers))
    return {balance.number: balance for balance in page.items}

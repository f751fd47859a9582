"""What is owed and what was paid."""

from typing import Annotated, Final

from fastapi import Depends, Query

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views.asking import NotFoundError
from fleetbill_contracts.views.receivables import (
    INVOICE_BALANCES,
    AsOf,
    DayPaging,
    InvoiceBalance,
    InvoiceNumbers,
    ReceivablesSearch,
    StatementLine,
)
from fleetbill_portal import receivables
from fleetbill_portal.api.accounts import known_account
from fleetbill_portal.api.invoices import issued
from fleetbill_portal.api.lists import serve_list
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.receivables import AgeingRow, AgeingTotal
from fleetbill_portal.visits import Visiting

_all = guarded_router("/v1", OPERATORS)
_invoice = guarded_router("/v1/invoices/{number}", "receivables")
_account = guarded_router("/v1/accounts/{account}", "receivables")
_account.dependencies.append(Depends(known_account))
ROUTERS: Final = (_all, _invoice, _account)

serve_list(_all, "/receivables", "Each account's ageing", ReceivablesSearch, AgeingRow, receivables.ageing)
serve_list(
    _all, "/receivables/totals", "The ageing by currency", AsOf, AgeingTotal, receivables.ageing_totals
)
serve_list(
    _account,
    "/statement",
    "Invoices and payments with the balance after each, newest first",
    DayPaging,
    StatementLine,
    receivables.statement_lines,
)
serve_list(
    _account, "/invoice-balances", "Each invoice's status", AsOf, InvoiceBalance, receivables.invoice_balances
)


@_account.get("/balance", summary="What the account has open, by age")
async def account_balance(visit: Visiting, question: Annotated[AsOf, Query()]) -> AgeingRow:
    return await receivables.account_balance(visit, question)


@_invoice.get("/balance", summary="An invoice's status, and how much of it is paid")
async def invoice_balance(
    visit: Visiting, invoice: Annotated[Invoice, Depends(issued)], question: Annotated[AsOf, Query()]
) -> InvoiceBalance:
    if invoice.kind == "credit_note":
        raise NotFoundError(f"{invoice.number} is a credit note, so nothing is owed on it.")
    numbers = InvoiceNumbers(numbers=[invoice.number or ""], as_of=question.as_of)
    for fresh in (False, True):  # An invoice that was just issued may still be on its way there.
        for balance in (await visit.ask(INVOICE_BALANCES, numbers, fresh=fresh)).items:
            return balance
    raise NotFoundError(
        f"Invoice {invoice.number} was issued after that day, or has not reached receivables yet."
    )

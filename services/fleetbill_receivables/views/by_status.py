"""Finds invoices by how much of them is paid."""

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.receivables import InvoiceBalance, StatusSearch
from fleetbill_core.calendar import DAY, parse_month
from fleetbill_receivables.domain.ageing import invoice_balances
from fleetbill_receivables.domain.allocation import allocate
from fleetbill_receivables.domain.ledger import Ledger
from fleetbill_receivables.views.balances import by_account
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import holds, page_of


async def with_status(at: Reading, question: StatusSearch) -> Page[InvoiceBalance]:
    """By account, and each account's newest first."""
    month = parse_month(question.period) if question.period else None
    account = at.account or question.account

    def rows_of(ledger: Ledger) -> list[InvoiceBalance]:
        names = () if account else (ledger.account, *{document.buyer for document in ledger.documents})
        numbers = {
            document.number
            for document in ledger.documents
            if month in (None, document.month) and holds(question.search, document.number, *names)
        }
        balances = invoice_balances(allocate(ledger, at.now // DAY)) if numbers else []
        return [
            row for row in reversed(balances) if row.number in numbers and row.status in question.statuses
        ]

    return await page_of(question, by_account(at, question, account, rows_of))

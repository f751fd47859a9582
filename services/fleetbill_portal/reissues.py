"""The documents that cancel and replace an invoice."""

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import MAX_ROWS, About, Asker


async def reissued_as(asker: Asker, invoice: Invoice) -> dict[str, str]:
    """The numbers of its credit note and its replacement, by kind. Both have the invoice's own period."""
    numbers: dict[str, str] = {}
    after: str | None = "" if invoice.number and invoice.kind != "credit_note" else None
    while after is not None:
        search = accounts.InvoiceSearch(period=invoice.period, after=after, limit=MAX_ROWS)
        page = await asker.ask(accounts.INVOICES, search, About(account=invoice.account))
        numbers |= {other.kind: other.number or "" for other in page.items if other.cancels == invoice.number}
        after = page.next
    return numbers

"""The formats in which an invoice can be written."""

from collections.abc import Callable, Iterable, Iterator
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_documents.csv_rows import invoice_csv
from fleetbill_documents.journal import journal_text


class FileType(NamedTuple):
    suffix: str
    media_type: str


FILE_TYPES: Final = {
    "pdf": FileType("pdf", "application/pdf"),
    "ubl": FileType("xml", "application/xml"),
    "csv": FileType("csv", "text/csv"),
    "journal": FileType("beancount", "text/plain"),
}
# The formats in which one file holds any number of invoices.
OF_MANY: Final[dict[str, Callable[[Iterable[Invoice]], Iterator[str]]]] = {
    "csv": invoice_csv,
    "journal": journal_text,
}


def render(invoice: Invoice, kind: str) -> bytes:
    """Fonts and code lists are slow to load, so they are imported when they are first needed."""
    if kind == "pdf":
        from fleetbill_documents.pdf import render_pdf

        return render_pdf(invoice)
    if kind == "ubl":
        from fleetbill_documents.ubl import render_ubl

        return render_ubl(invoice)
    return "".join(OF_MANY[kind]([invoice])).encode()

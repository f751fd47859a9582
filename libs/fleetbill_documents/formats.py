"""The formats in which an invoice can be written."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.settings import EinvoiceProfile
from fleetbill_documents.csv_rows import invoice_csv
from fleetbill_documents.journal import journal_text

_MAX_STEM: Final = 200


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


def file_name(invoice: Invoice, kind: str) -> str:
    """Safe in a folder and in a header, whatever the seller's number format holds."""
    stem = re.sub(r"^\.|[^A-Za-z0-9._-]", "_", invoice.number or f"preview-{invoice.period}")
    return f"{stem[-_MAX_STEM:]}.{FILE_TYPES[kind].suffix}"


def render(invoice: Invoice, kind: str, profile: EinvoiceProfile | None = None) -> bytes:
    """`profile` replaces the buyer's own for UBL."""
    # Fonts and code lists are slow to load, so they are imported when they are first needed.
    if kind == "pdf":
        from fleetbill_documents.pdf import render_pdf

        return render_pdf(invoice)
    if kind == "ubl":
        from fleetbill_documents.ubl import render_ubl

        return render_ubl(invoice, profile)
    return "".join(OF_MANY[kind]([invoice])).encode()

"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_documents.characters import printable

_INVOICE_FIELDS: Final = {
    "number": "number",
    "account": "account",
    "invoice_period": "period",  # A line has a `period` of its own.
    "currency": "currency",
    "issued_at": "issued_at",
    "due_date": "due_date",
}
_LINE_FIELDS: Final = (
    *("id", "meter", "item", "sku", "group", "period", "description", "quantity", "unit_price", "amount"),
    *("first_day", "last_day", "tax_rate", "tax_exemption", "late", "corrects", "month"),
    *("variant", "unit", "for_account", "for_name"),
)
_REISSUE_FIELDS: Final = ("kind", "cancels", "reason")
COLUMNS: Final = (*_INVOICE_FIELDS, *_LINE_FIELDS, *_REISSUE_FIELDS)

_NUMBER: Final = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_SIGN: Final = "[-=+@＝＋－＠]"
_FORMULA: Final = re.compile(rf"[\t\r\n]|[\s\ufeff]*{_SIGN}")
# A spreadsheet that expects semicolons or tabs ignores our quotes, and starts a cell in mid-text.
_INNER_FORMULA: Final = re.compile(rf'(?<=[;\t\r\n])(?=[ "]*{_SIGN})')


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    if _NUMBER.fullmatch(text):
        return text
    text = printable(text)
    return ("'" if _FORMULA.match(text) else "") + _INNER_FORMULA.sub("'", text)


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A record at a time, the header first. Text that a spreadsheet would run gets a leading apostrophe."""
    record = io.StringIO()
    writer = csv.writer(record)
    for row in chain([columns], rows):
        writer.writerow(map(_cell, row))
        yield record.getvalue()
        record.seek(0)
        record.truncate()


def invoice_csv(invoices: Iterable[Invoice]) -> Iterator[str]:
    """A row for each line. An invoice's totals are not repeated on its rows, so columns can be summed."""
    return csv_text(COLUMNS, invoice_rows(invoices))


def invoice_rows(invoices: Iterable[Invoice]) -> Iterator[list[object]]:
    for invoice in invoices:
        head = [getattr(invoice, field) for field in _INVOICE_FIELDS.values()]
        tail = [getattr(invoice, field) for field in _REISSUE_FIELDS]
        for line in invoice.lines:
            yield head + [getattr(line, field) for field in _LINE_FIELDS] + tail

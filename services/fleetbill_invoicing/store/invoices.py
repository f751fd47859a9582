"""Issued invoices, as they are kept."""

import re
from collections.abc import AsyncIterator, Sequence
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Month, parse_month
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_invoicing", "store/invoicing.sql")
BOOKS: Final = Queries("fleetbill_invoicing", "store/books.sql")

_PAGE: Final = 200


def split_number(number: str | None) -> tuple[int, int] | None:
    """The year and serial of an invoice number."""
    match = re.fullmatch(r"([0-9]{4})-([0-9]{6,9})", number or "")
    return (int(match[1]), int(match[2])) if match else None


async def keep(connection: Connection, invoices: Sequence[tuple[Invoice, str]]) -> None:
    """Each invoice with its JSON."""
    rows = [
        (
            *(split_number(invoice.number) or (None, None)),
            parse_month(invoice.period),
            *(invoice.account, invoice.number, invoice.currency),
            *(invoice.total, invoice.amount_due, invoice.credit_carried),
            *(invoice.close, body, invoice.credit_refunded),
        )
        for invoice, body in invoices
    ]
    if rows:
        await connection.execute(SQL.keep_invoices, *columns(rows))


async def issued(
    store: Store, account: str | None = None, month: Month | None = None
) -> AsyncIterator[Invoice]:
    """In the order of their numbers."""
    after = 0, 0
    while rows := await store.fetch(SQL.list, *after, account, month, _PAGE):
        after = rows[-1]["year"], rows[-1]["serial"]
        for row in rows:
            yield Invoice.model_validate_json(row["body"])


async def by_number(store: Store, number: str) -> Invoice | None:
    parts = split_number(number)
    body = await store.value(SQL.by_number, *parts, number) if parts else None
    return Invoice.model_validate_json(body) if body else None

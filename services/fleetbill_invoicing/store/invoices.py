"""Issued invoices, as they are kept."""

import re
from collections.abc import AsyncIterator, Sequence
from itertools import starmap
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.series import NUMBER_PATTERN
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_core.calendar import SECOND, Month, month_of, parse_instant, parse_month
from fleetbill_invoicing.domain.numbering import series_for
from fleetbill_runtime.event_store.rows import key_of
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_invoicing", "store/invoicing.sql")
BOOKS: Final = Queries("fleetbill_invoicing", "store/books.sql")

_PAGE: Final = 200


def split_number(number: str | None) -> tuple[int, int] | None:
    """The year and serial of a number in the default format."""
    match = re.fullmatch(r"([0-9]{4})-([0-9]{6,9})", number or "")
    return (int(match[1]), int(match[2])) if match else None


class Place(NamedTuple):
    """Where a document comes among its account's, and its part in a reissue."""

    after_month: Month
    step: int = 0
    cancels: str | None = None
    request: bytes | None = None
    ends_reissue: bool = False

    @classmethod
    def of(cls, invoice: Invoice) -> "Place":
        if (reissue := invoice.reissue) is None:
            return cls(parse_month(invoice.period))
        request = key_of(ACCOUNTS, invoice.account, reissue.source, reissue.id)
        is_last = invoice.kind == "replacement" or not reissue.replaced
        return cls(parse_month(reissue.after), reissue.step, invoice.cancels, request, is_last)


def _row(invoice: Invoice, body: str) -> tuple[object, ...]:
    number, at = invoice.number or "", parse_instant(invoice.issued_at or "")
    series = series_for(invoice, at)
    return (
        *(number, month_of(at) // 12, series.name, series.serial_of(number), invoice.series_start or 1),
        *(at // SECOND, invoice.account, parse_month(invoice.period), invoice.currency),
        *(invoice.total, invoice.amount_due, invoice.credit_carried, invoice.credit_refunded),
        *(invoice.close, body, invoice.kind, *Place.of(invoice)),
    )


async def keep(connection: Connection, invoices: Sequence[tuple[Invoice, str]]) -> None:
    """Each invoice with its JSON."""
    if invoices:
        await connection.execute(SQL.keep_invoices, *columns(starmap(_row, invoices)))
        await connection.execute(SQL.add_sums, [invoice.number for invoice, _ in invoices])


async def issued(
    store: Store, account: str | None = None, month: Month | None = None
) -> AsyncIterator[Invoice]:
    """The oldest series first, and each in the order of its numbers."""
    for (series,) in await store.fetch(SQL.series_names, account, month):
        after = 0
        while rows := await store.fetch(SQL.list, series, after, account, month, _PAGE):
            after = rows[-1]["serial"]
            for row in rows:
                yield Invoice.model_validate_json(row["body"])


async def by_number(store: Store, number: str) -> Invoice | None:
    body = await store.value(SQL.by_number, number) if re.fullmatch(NUMBER_PATTERN, number) else None
    return Invoice.model_validate_json(body) if body else None

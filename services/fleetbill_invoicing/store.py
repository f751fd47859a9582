"""Issued invoices, as they are kept and as they are published."""

import re
from collections.abc import AsyncIterator, Sequence
from typing import Final

from fleetbill_contracts.invoices import Invoice, InvoiceIssued, InvoicePart, Line
from fleetbill_contracts.messages import envelop
from fleetbill_contracts.topics import INVOICES
from fleetbill_core.calendar import Month, parse_instant, parse_month
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.sending import Outgoing, outgoing
from fleetbill_runtime.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_invoicing", "sql/invoicing.sql")

MAX_INVOICE_BYTES: Final = 512 * 1024
_ENVELOPE_BYTES: Final = 4096
_PAGE: Final = 200


def split_number(number: str | None) -> tuple[int, int] | None:
    """The year and serial of an invoice number."""
    found = re.fullmatch(r"([0-9]{4})-([0-9]{6,9})", number or "")
    return (int(found[1]), int(found[2])) if found else None


async def keep(connection: Connection, invoices: Sequence[tuple[Invoice, str]]) -> None:
    """Each invoice with its JSON."""
    rows = [
        (
            *(split_number(one.number) or (None, None)),
            parse_month(one.period),
            *(
                one.account,
                one.number,
                one.currency,
                one.total,
                one.amount_due,
                one.credit_carried,
                one.close,
                body,
            ),
        )
        for one, body in invoices
    ]
    if rows:
        await connection.execute(SQL.keep_invoices, *columns(rows))


def messages_of(invoice: Invoice, body: str, source: str) -> list[Outgoing]:
    """One message; or parts, and last the invoice with the remaining lines."""
    number, issued_at, account = invoice.number or "", invoice.issued_at or "", invoice.account
    at, data = parse_instant(issued_at), body.encode()
    if len(data) + _ENVELOPE_BYTES <= MAX_INVOICE_BYTES:
        return [Outgoing(INVOICES, account, envelop("invoice.issued", source, number, account, at, data))]
    last = InvoiceIssued(**{**invoice.__dict__, "lines": []})
    room = MAX_INVOICE_BYTES - _ENVELOPE_BYTES - len(last.model_dump_json().encode())
    chunks: list[list[Line]] = [[]]
    size = 0
    for line in invoice.lines:
        more = len(line.model_dump_json().encode()) + 1
        if chunks[-1] and size + more > room:
            chunks.append([])
            size = 0
        chunks[-1].append(line)
        size += more
    last.lines, last.parts = chunks.pop(), len(chunks)
    parts = [
        InvoicePart(number=number, account=account, issued_at=issued_at, part=part, lines=lines)
        for part, lines in enumerate(chunks, 1)
    ]
    return [
        *(outgoing("invoice.part", source, f"{number}:{part.part}", account, at, part) for part in parts),
        outgoing("invoice.issued", source, number, account, at, last),
    ]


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

"""Issued invoices, previews, and what a month should cost."""

import re
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views.accounts import DocumentSearch, InvoiceNumbers, InvoiceSearch, MonthCharges
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Page, Question
from fleetbill_core.calendar import parse_month
from fleetbill_invoicing.store import invoices, reading
from fleetbill_invoicing.store.invoices import SQL as INVOICING
from fleetbill_invoicing.store.loading import load_books, read_charges
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, page_of, position_of

_INVOICES_AT_ONCE: Final = 100


async def preview(at: Reading, question: OfMonth) -> Invoice:
    month = at.month(question)
    if body := await at.connection.fetchval(INVOICING.by_month, at.account, month):
        return Invoice.model_validate_json(body)
    loaded = await load_books(at.connection, [at.account], month)
    try:
        return await reading.preview_of(loaded, at.account, month, at.now, Pace(at.connection))
    except reading.UnknownAccountError as error:
        raise NotFoundError(str(error)) from None


async def month_charges(at: Reading, question: OfMonth) -> MonthCharges:
    """Of the meter that is named as the subject."""
    rows = await at.connection.fetch(SQL.month_sheets, at.account, [at.subject], at.month(question))
    month_messages = read_charges(row["body"] for row in rows)
    charges = [charge for message in month_messages for charge in message.charges]
    return MonthCharges(currency=month_messages[0].currency if month_messages else None, charges=charges)


def _serial_at(position: Position) -> int:
    return int(position.more) if re.fullmatch(r"[0-9]{1,18}", position.more) else 0


async def invoice_list(at: Reading, question: InvoiceSearch) -> Page[Invoice]:
    return await _newest_first(at, question, "")


async def documents_in_state(at: Reading, question: DocumentSearch) -> Page[Invoice]:
    return await _newest_first(at, question, question.state)


async def numbered(at: Reading, question: InvoiceNumbers) -> Page[Invoice]:
    rows = await at.connection.fetch(SQL.numbered, question.numbers, at.account)
    return Page(items=[Invoice.model_validate_json(row["body"]) for row in rows])


async def _newest_first(at: Reading, question: InvoiceSearch, state: str) -> Page[Invoice]:
    month = parse_month(question.period) if question.period else None
    account, size = at.account or question.account, min(question.limit + 1, _INVOICES_AT_ONCE)
    query, of_account = (SQL.newest_of_account, [account]) if account else (SQL.newest, [])

    async def rows() -> Rows[Invoice]:
        start = position_of(question) or Position(number=2**63 - 1)
        while True:
            before = start.number, start.name, _serial_at(start)
            page = await at.connection.fetch(query, *before, month, question.search, size, state, *of_account)
            for issued_s, series, serial, body in page:
                start = Position(name=series, more=str(serial), number=issued_s)
                yield start, Invoice.model_validate_json(body)
            if len(page) < size:
                return
            yield start, None

    return await page_of(question, rows())


async def one_invoice(at: Reading, _: Question) -> Invoice:
    """If the question names an account, another account's invoice is reported as not found."""
    invoice = await invoices.by_number(at.replica.store, at.subject)
    if invoice is None or at.account not in ("", invoice.account):
        raise NotFoundError(f"There is no invoice {at.subject!r}.")
    return invoice

"""Checks that each credit note mirrors the invoice that it cancels, and comes with its replacement."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from asyncpg import Record

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.books import LineKey


def reissue_errors(rows: Sequence[Record]) -> Iterator[tuple[str, str]]:
    """Takes all the documents of some accounts. Yields each error with its account."""
    bodies = {(row["account"], row["number"]): row["body"] for row in rows}
    kinds = {(row["cancels"], row["kind"]) for row in rows}
    for row in (row for row in rows if row["cancels"]):
        document, account = Invoice.model_validate_json(row["body"]), row["account"]
        if body := bodies.get((account, row["cancels"])):
            errors = list(_errors(document, Invoice.model_validate_json(body), kinds))
        else:
            errors = [f"it cancels {row['cancels']}, which the account does not have"]
        yield from ((account, f"invoice {row['number']}: {error}") for error in errors)


def _errors(document: Invoice, cancelled: Invoice, kinds: set[tuple[str, str]]) -> Iterator[str]:
    number = cancelled.number
    if document.period != cancelled.period:
        yield f"it is not for the month of {number}"
    if document.kind == "replacement":
        if (number, "credit_note") not in kinds:
            yield f"it replaces {number}, which has no credit note"
        if document.due_date != cancelled.due_date:
            yield f"it does not keep the due date of {number}"
        return
    same_parties = (document.seller, document.buyer) == (cancelled.seller, cancelled.buyer)
    if not same_parties or _figures(document, -1) != _figures(cancelled, 1):
        yield f"it does not mirror {number}, which it cancels"
    if document.reissue and document.reissue.replaced and (number, "replacement") not in kinds:
        yield f"the replacement of {number} has not been issued yet"


def _figures(invoice: Invoice, sign: int) -> list[tuple[object, Fraction, Fraction]]:
    figures = [
        ("totals", invoice.total, invoice.credit_applied),
        *(((line.month, LineKey.of(line)), line.quantity, line.amount) for line in invoice.lines),
    ]
    return [(name, sign * exact(first), sign * exact(second)) for name, first, second in figures]

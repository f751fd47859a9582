"""Cancels an invoice with a credit note, and drafts its replacement."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Figures, Invoice, Line, Reissue
from fleetbill_core.calendar import BEGINNING, Instant, month_of, month_text, parse_month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_invoicing.domain.books import Billed, Books, LineKey
from fleetbill_invoicing.domain.holds import hold_of, is_approved
from fleetbill_invoicing.domain.lines import difference, late_lines, should_cost
from fleetbill_invoicing.domain.rules import invoice_of

_TOTALS: Final = ("subtotal", "tax", "total", "credit_applied", "amount_due")


class NeedsReviewError(HeldError):
    def __init__(self, invoice: Invoice, total: Fraction) -> None:
        self.late_total = amount_text(total, minor_digits(invoice.currency))
        super().__init__(
            f"the replacement would differ by {self.late_total} {invoice.currency} before tax, past "
            f"review_late_above; to accept that, run `fleetbill approve` with --period {invoice.period}"
        )


class Candidate(NamedTuple):
    """What decides whether an issued document can be reissued."""

    kind: str
    total: str
    cancelled_by: str | None


def obstacle(candidate: Candidate | None) -> str | None:
    """Why a request is ignored."""
    if candidate is None:
        return "the account has no invoice with that number"
    if candidate.kind == "credit_note":
        return "it is a credit note"
    if candidate.cancelled_by:
        return f"it is already cancelled, by credit note {candidate.cancelled_by}"
    return "its total is negative" if exact(candidate.total) < 0 else None


def reissue(
    books: Books, invoice: Invoice, request: Event, at: Instant, *, step: int = 1, has_note: bool = False
) -> list[Invoice]:
    """The credit note and any replacement, with no numbers yet. Raises HeldError if the request has to wait.

    With `has_note`, a restore has lost the replacement but not the note, so only the replacement is drafted.
    """
    if hold := hold_of(books, month_of(at)):
        raise HeldError(f"the account is held: {hold.reason}")
    month = parse_month(invoice.period)
    closed = max(month, books.closed or BEGINNING)
    lines, change = _merged_lines(books, invoice)
    if not is_approved(books.config, month, change):
        raise NeedsReviewError(invoice, change)
    documents: list[Invoice] = []
    if not has_note:
        books = replace(books, credit=books.credit + exact(invoice.credit_applied))
        documents.append(mirror(invoice, books.credit))
    if replaced := bool(lines) or has_note:
        replacement = invoice_of(books, month, lines, at, credit_month=closed)
        if version := books.config.find_catalog_version(month_of(at)):
            replacement.seller = version.catalog.seller
        replacement.kind, replacement.due_date = "replacement", invoice.due_date
        documents.append(replacement)
    for position, document in enumerate(documents, step):
        document.cancels, document.reason = invoice.number, request.data["reason"]
        document.reissue = Reissue(
            source=request.source, id=request.id, replaced=replaced, after=month_text(closed), step=position
        )
    return documents


def _merged_lines(books: Books, invoice: Invoice) -> tuple[list[Line], Fraction]:
    """The invoice's lines with the differences that are outstanding for its month, and the sum of those."""
    month, digits = parse_month(invoice.period), minor_digits(invoice.currency)
    right = should_cost(books, month)
    of_month = {LineKey.of(line): line for line in invoice.lines if not line.late}
    change = Fraction()
    for late in late_lines(books, month, digits):
        change += exact(late.amount)
        key = LineKey.of(late)
        merged = _merged(of_month.pop(key, None), late, right.get(key), digits)
        if exact(merged.amount):
            of_month[key] = merged
    in_order = [of_month.pop(key) for key in right if key in of_month]
    lines = (*in_order, *of_month.values(), *(line for line in invoice.lines if line.late))
    return [line.model_copy() for line in lines], change


def _merged(billed: Line | None, late: Line, right: Line | None, digits: int) -> Line:
    """What the line should cost, less what later invoices have billed for it as corrections."""
    elsewhere = Billed(Fraction(), Fraction())
    if late.was:
        elsewhere = Billed(exact(late.was.quantity), exact(late.was.amount))
    if billed:
        elsewhere.quantity -= exact(billed.quantity)
        elsewhere.amount -= exact(billed.amount)
    if right and not (elsewhere.amount or elsewhere.quantity):
        return right
    return difference(right or late, right, elsewhere, digits, None).model_copy(update={"late": False})


def mirror(invoice: Invoice, credit: Fraction) -> Invoice:
    """The credit note for an invoice. `credit` is what the account has once the invoice's is free again."""
    return invoice.model_copy(
        update={
            **_negated(invoice, *_TOTALS),
            **dict.fromkeys(("number", "issued_at", "due_date", "credit_refunded", "close", "series_start")),
            "kind": "credit_note",
            "lines": [_mirrored_line(line) for line in invoice.lines],
            "taxes": [tax.model_copy(update=_negated(tax, "base", "tax")) for tax in invoice.taxes],
            "credit_carried": amount_text(credit, minor_digits(invoice.currency)),
        }
    )


def _mirrored_line(line: Line) -> Line:
    update = _negated(line, "quantity", "exact_quantity", "unrounded", "amount")
    update["bands"] = [
        step.model_copy(update=_negated(step, "quantity", "flat", "amount")) for step in line.bands
    ]
    for name in ("was", "now"):
        if figures := getattr(line, name):
            update[name] = Figures(**_negated(figures, "quantity", "amount"))
    return line.model_copy(update=update)


def _negated(model: object, *names: str) -> dict[str, Any]:
    def negative(text: str) -> str:
        return text.removeprefix("-") if exact(text) <= 0 else f"-{text}"

    return {name: negative(getattr(model, name)) for name in names}

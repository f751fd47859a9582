"""Credit: what negative totals gave, less what was applied and what was paid out."""

from typing import NamedTuple

from fleetbill_contracts.own_lines import CREDIT_REFUNDED
from fleetbill_core.calendar import Month, month_of
from fleetbill_core.money import exact, to_units
from fleetbill_invoicing.domain.books import Books


class Credit(NamedTuple):
    """On one invoice, in minor units."""

    refunded: int  # since the previous invoice
    applied: int
    due: int
    carried: int


def newly_refunded(books: Books, month: Month, digits: int) -> int:
    """The refunds dated through a month, less those that earlier invoices have deducted."""
    refunds = (event for event in books.config.of_type(CREDIT_REFUNDED.name) if month_of(event.time) <= month)
    paid_out = sum(to_units(exact(refund.data["amount"]), digits) for refund in refunds)
    return paid_out - to_units(books.refunded, digits)


def available_credit(books: Books, month: Month, digits: int) -> int:
    """Negative if more was paid out than there was."""
    return to_units(books.credit, digits) - newly_refunded(books, month, digits)


def apply_credit(books: Books, month: Month, total: int, digits: int) -> Credit:
    """A negative total is due as zero and becomes credit. Any other total collects a negative credit in full."""
    refunded, available = newly_refunded(books, month, digits), available_credit(books, month, digits)
    if total < 0:
        return Credit(refunded, applied=0, due=0, carried=available - total)
    applied = min(available, total)
    return Credit(refunded, applied, due=total - applied, carried=available - applied)

"""Drafts an account's invoices, month by month: lines, tax and credit."""

from dataclasses import dataclass, field

from fleetbill_contracts.invoices import Buyer, Invoice, Line, Tax
from fleetbill_contracts.settings import TaxExemption
from fleetbill_core.calendar import DAY, SECOND, Instant, Month, day_text, instant_text, month_text
from fleetbill_core.errors import HeldError
from fleetbill_core.money import exact, minor_digits, to_units, units_text
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.holds import Hold, first_hold, review_reason
from fleetbill_invoicing.domain.lines import late_lines, should_cost

_BUYER = ("name", "address", "tax_id", "email")


@dataclass(slots=True)
class Drafts:
    """What closing would do for one account."""

    invoices: list[Invoice] = field(default_factory=list)
    hold: Hold | None = None
    compared: bool = False  # whether the months closed before were compared with what was billed for them


def draft_through(books: Books, through: Month, *, review: bool = True) -> Drafts:
    """Drafts each open month in turn, and enters it in the books. A fault holds the account."""
    config, drafts = books.config, Drafts()
    first = config.first if books.closed is None else books.closed + 1
    month = first
    try:
        if hold := first_hold(config, books.held, books.currency, through):
            return Drafts(hold=hold)
        for month in range(first, through + 1):
            # Before billing starts there is nothing to draft, unless earlier invoices must be taken back.
            due = month >= config.first or books.currency is not None
            if due and (invoice := draft(books, month, compare=month == first)).lines:
                if review and (reason := review_reason(config, month, invoice)):
                    raise HeldError(reason)
                drafts.invoices.append(invoice)
                books.add_invoice(invoice)
            books.closed, drafts.compared = month, True
        if books.closed is None:
            books.closed = through  # Should its start be backdated, these months come as late lines.
    except HeldError as hold:
        drafts.hold = Hold(month, str(hold))
    except Exception as error:
        drafts.hold = Hold(month, f"invoicing failed on it: {error!r:.300}")
    return drafts


def draft(books: Books, month: Month, *, compare: bool = True) -> Invoice:
    """The invoice for a month, with no number yet. It may have no lines."""
    config = books.config
    currency = books.currency or config.currency
    digits = minor_digits(currency)
    lines = list(should_cost(books, month).values())
    if compare and books.closed is not None:
        for closed in range(max(books.since, min([config.first, *books.billed])), month):
            lines += late_lines(books, closed, digits)
    for number, line in enumerate(lines, 1):
        line.id = str(number)
    subtotal, tax, taxes = _taxes(lines, digits)
    total, credit = subtotal + tax, to_units(books.credit, digits)
    applied = min(credit, max(total, 0))
    version, latest = config.find_catalog_version(month), config.latest.fields
    return Invoice(
        number=None,
        account=config.account,
        period=month_text(month),
        currency=currency,
        issued_at=None,
        seller=version.catalog.seller if version else None,
        buyer=Buyer(**{"name": config.account} | {name: latest[name] for name in _BUYER if name in latest}),
        lines=lines,
        subtotal=units_text(subtotal, digits),
        taxes=taxes,
        tax=units_text(tax, digits),
        total=units_text(total, digits),
        credit_applied=units_text(applied, digits),
        amount_due=units_text(max(total, 0) - applied, digits),
        credit_carried=units_text(credit - applied + max(-total, 0), digits),
        plan_credits={
            plan: left
            for message in books.charges.get(month, ())
            for plan, left in message.plan_credits.items()
        },
        revisions=books.revisions,
    )


def _taxes(lines: list[Line], digits: int) -> tuple[int, int, list[Tax]]:
    """Subtotal and tax in minor units. Tax is on the sum of the lines at a rate, rounded once per rate."""
    bases: dict[tuple[str, TaxExemption | None], int] = {}
    for line in lines:
        key = line.tax_rate, line.tax_exemption
        bases[key] = bases.get(key, 0) + to_units(exact(line.amount), digits)
    due = {key: to_units(base * exact(key[0]) / 100, 0) for key, base in bases.items()}
    taxes = [
        Tax(
            rate=key[0],
            exemption=key[1],
            base=units_text(bases[key], digits),
            tax=units_text(due[key], digits),
        )
        for key in sorted(bases, key=lambda key: (exact(key[0]), key[1] or ""))
    ]
    return sum(bases.values()), sum(due.values()), taxes


def stamp(invoice: Invoice, year: int, serial: int, at: Instant) -> None:
    """Makes a draft an invoice."""
    invoice.number, invoice.issued_at = f"{year}-{serial:06}", instant_text(at // SECOND * SECOND)
    if invoice.seller:
        invoice.due_date = day_text(at // DAY + invoice.seller.payment_days)


def closed_for_newcomer(closed_through: Month | None, closing: Month) -> Month | None:
    """An account that no close has seen gets closed months as late lines, unless one is closed again."""
    return closed_through if closed_through is not None and closing > closed_through else None

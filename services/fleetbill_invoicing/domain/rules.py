"""Drafts an account's invoices, month by month: lines, tax and credit."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from fleetbill_contracts.invoices import Buyer, Invoice, Line, Tax
from fleetbill_contracts.series import series_of
from fleetbill_contracts.settings import TaxExemption
from fleetbill_core.calendar import (
    BEGINNING,
    SECOND,
    Instant,
    Month,
    instant_text,
    month_text,
    start_of,
)
from fleetbill_core.errors import HeldError
from fleetbill_core.money import exact, minor_digits, to_units, units_text
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.credit import apply_credit
from fleetbill_invoicing.domain.holds import Hold, bills_history, hold_of, review_reason
from fleetbill_invoicing.domain.lines import late_lines, should_cost
from fleetbill_invoicing.domain.numbering import due_date
from fleetbill_metering.account_config import AccountConfig


@dataclass(slots=True)
class Drafts:
    """What closing would do for one account."""

    invoices: list[Invoice] = field(default_factory=list)
    hold: Hold | None = None
    compared: bool = False  # whether the months closed before were compared with what was billed for them
    waits_for_history: bool = False  # whether the hold is for months before the installation

    @property
    def lines(self) -> int:
        return sum(len(invoice.lines) for invoice in self.invoices)


@dataclass(slots=True)
class Drafting:
    """Drafts each open month in turn, and enters it in the books. A fault holds the account."""

    books: Books
    through: Month
    review: bool = True
    at: Instant | None = None  # when the invoices are issued; by default, each at the end of its month
    installed: Month = BEGINNING  # A first bill for an earlier month holds the account.
    keep_earlier: bool = True  # If false, only the latest draft is kept, to save memory.
    drafts: Drafts = field(default_factory=Drafts)

    @property
    def finished(self) -> bool:
        return (self.books.closed or BEGINNING) >= self.through

    def steps(self) -> Iterator[None]:
        """Yields after each month that it has compared or drafted. A caller may stop there and use `drafts`."""
        books, drafts = self.books, self.drafts
        first = month = books.config.first if books.closed is None else books.closed + 1
        try:
            if hold := hold_of(books, self.through):
                drafts.hold = hold
                return
            late: list[Line] = []
            for closed in months_to_compare(books) if first <= self.through else ():
                late += late_lines(books, closed, minor_digits(books.currency or books.config.currency))
                yield
            for month in range(first, self.through + 1):
                # Before billing starts there is nothing to draft, unless earlier invoices must be taken back.
                if month >= books.config.first or late:
                    self._enter(_invoice(books, month, late, self.at), month)
                books.closed, drafts.compared, late = month, True, []
                yield
            if books.closed is None:
                books.closed = self.through  # Should its start be backdated, these months come as late lines.
        except HeldError as hold:
            drafts.hold = Hold(month, str(hold))
        except Exception as error:
            drafts.hold = Hold(month, f"invoicing failed on it: {error!r:.300}")

    def _enter(self, invoice: Invoice, month: Month) -> None:
        books, drafts = self.books, self.drafts
        if not invoice.lines:
            return
        if bills_history(books, invoice, self.installed):
            drafts.waits_for_history = True
            raise HeldError("its months before the installation wait for `fleetbill close`")
        if self.review and (reason := review_reason(books.config, month, invoice)):
            raise HeldError(reason)
        drafts.invoices = [*drafts.invoices, invoice] if self.keep_earlier else [invoice]
        books.move_past(invoice)


def draft_through(books: Books, through: Month, *, review: bool = True, at: Instant | None = None) -> Drafts:
    """All the steps of `Drafting` at once."""
    drafting = Drafting(books, through, review, at)
    for _ in drafting.steps():
        pass
    return drafting.drafts


def months_to_compare(books: Books) -> range:
    """The closed months that may have changed."""
    if books.closed is None:
        return range(0)
    return range(max(books.since, min([books.config.first, *books.billed])), books.closed + 1)


def draft(books: Books, month: Month, *, compare: bool = True, at: Instant | None = None) -> Invoice:
    """The invoice for a month, with no number yet. It may have no lines."""
    digits = minor_digits(books.currency or books.config.currency)
    closed_months = months_to_compare(books) if compare else ()
    return _invoice(
        books, month, [line for closed in closed_months for line in late_lines(books, closed, digits)], at
    )


def buyer_at(config: AccountConfig, at: Instant) -> Buyer:
    """The buyer's details as they are when the invoice is issued. Settings dated later do not count."""
    settings = config.settings_at(at).fields
    return Buyer(
        **{"name": config.account} | {name: settings[name] for name in Buyer.model_fields if name in settings}
    )


def _invoice(books: Books, month: Month, late: list[Line], at: Instant | None) -> Invoice:
    lines = [*should_cost(books, month).values(), *late]
    return invoice_of(books, month, lines, start_of(month + 1) if at is None else at, credit_month=month)


def invoice_of(books: Books, month: Month, lines: list[Line], at: Instant, *, credit_month: Month) -> Invoice:
    """Adds the parties, tax and credit. Credit that was paid out counts through `credit_month`."""
    config = books.config
    currency = books.currency or config.currency
    digits = minor_digits(currency)
    for number, line in enumerate(lines, 1):
        line.id = str(number)
        if other := books.accounts.get(line.for_account or ""):
            line.for_name = other.settings_at(at).fields.get("name", other.account)
    subtotal, tax, taxes = _taxes(lines, digits)
    credit = apply_credit(books, credit_month, subtotal + tax, digits)
    version = config.find_catalog_version(month)
    return Invoice(
        number=None,
        account=config.account,
        period=month_text(month),
        currency=currency,
        issued_at=None,
        seller=version.catalog.seller if version else None,
        buyer=buyer_at(config, at),
        lines=lines,
        subtotal=units_text(subtotal, digits),
        taxes=taxes,
        tax=units_text(tax, digits),
        total=units_text(subtotal + tax, digits),
        credit_refunded=units_text(credit.refunded, digits) if credit.refunded else None,
        credit_applied=units_text(credit.applied, digits),
        amount_due=units_text(credit.due, digits),
        credit_carried=units_text(credit.carried, digits),
        plan_credits={
            plan: left for message in books.messages(month) for plan, left in message.plan_credits.items()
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
    """Makes a draft an invoice, for a caller that keeps its own counter. `Numbering` keeps them otherwise."""
    series = series_of(invoice.seller.number_format if invoice.seller else None, year)
    invoice.number, invoice.issued_at = series.number(serial), instant_text(at // SECOND * SECOND)
    invoice.due_date = due_date(invoice, at)


def closed_for_newcomer(closed_through: Month | None, closing: Month) -> Month | None:
    """An account that no close has seen gets closed months as late lines, unless one is closed again."""
    return closed_through if closed_through is not None and closing > closed_through else None

"""How an account's invoices differ between two sets of books: without a catalog version, and with it."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.views.trials import AccountEffect, HoldFrom, InvoiceEffect, InvoiceSums, LineEffect
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_invoicing.domain.books import Books, LineKey
from fleetbill_invoicing.domain.holds import Hold, hold_of, late_total, review_reason
from fleetbill_metering.account_config import AccountConfig

MAX_LINES: Final = 20


class Outcome(NamedTuple):
    """What closing one month after another would do."""

    config: AccountConfig
    invoices: Mapping[Month, Invoice]
    hold: Hold | None

    def is_held(self, month: Month) -> bool:
        return self.hold is not None and self.hold.month <= month


def first_open(books: Books) -> Month:
    return books.config.first if books.closed is None else books.closed + 1


def first_held_close(books: Books, through: Month) -> Hold | None:
    """The first open month whose close would hold the account. The months before it are still invoiced."""
    if hold_of(books, through) is None:
        return None
    first = min(first_open(books), through)
    holds = ((month, hold_of(books, month)) for month in range(first, through + 1))
    return next(Hold(month, hold.reason) for month, hold in holds if hold)


def effect_on(name: str, before: Outcome, after: Outcome) -> AccountEffect:
    months = sorted({*before.invoices, *after.invoices})
    return AccountEffect(
        account=before.config.account,
        name=name,
        invoices=[_invoice_effect(month, before, after) for month in months],
        held_before=_held(before.hold),
        held_after=_held(after.hold),
    )


def _held(hold: Hold | None) -> HoldFrom | None:
    return HoldFrom(period=month_text(hold.month), reason=hold.reason) if hold else None


def _invoice_effect(month: Month, before: Outcome, after: Outcome) -> InvoiceEffect:
    without, with_it = before.invoices.get(month), after.invoices.get(month)
    currency = next(invoice.currency for invoice in (with_it, without) if invoice)
    was, becomes = _sums(before, month, currency), _sums(after, month, currency)
    change, lines = None, []
    if was and becomes and was.currency == becomes.currency:
        digits = minor_digits(currency)
        change = amount_text(exact(becomes.total) - exact(was.total), digits)
        lines = _line_effects(_by_key(without), _by_key(with_it), digits)
    return InvoiceEffect(
        period=month_text(month),
        before=was,
        after=becomes,
        change=change,
        changed=was != becomes or bool(lines),
        lines=lines[:MAX_LINES],
        more_lines=len(lines[MAX_LINES:]),
    )


def _sums(outcome: Outcome, month: Month, currency: str) -> InvoiceSums | None:
    if outcome.is_held(month):
        return None
    if (invoice := outcome.invoices.get(month)) is None:
        zeros = dict.fromkeys(
            ("subtotal", "total", "amount_due", "late"), amount_text(0, minor_digits(currency))
        )
        return InvoiceSums(currency=currency, needs_approval=False, **zeros)
    return InvoiceSums(
        currency=invoice.currency,
        subtotal=invoice.subtotal,
        total=invoice.total,
        amount_due=invoice.amount_due,
        late=amount_text(late_total(invoice), minor_digits(invoice.currency)),
        needs_approval=review_reason(outcome.config, parse_month(invoice.period), invoice) is not None,
    )


_Lines = Mapping[tuple[str, LineKey], Line]


def _by_key(invoice: Invoice | None) -> _Lines:
    """A late line belongs to an earlier month than the invoice's own line for the same thing."""
    return {(line.month, LineKey.of(line)): line for line in invoice.lines} if invoice else {}


def _line_effects(before: _Lines, after: _Lines, digits: int) -> list[LineEffect]:
    effects = []
    for key, line in {**before, **after}.items():
        was, becomes = (exact(side[key].amount) if key in side else Fraction() for side in (before, after))
        if was != becomes:
            effects.append(
                LineEffect(
                    description=line.description,
                    group=line.group,
                    for_account=line.for_account,
                    late=line.late,
                    before=amount_text(was, digits),
                    after=amount_text(becomes, digits),
                )
            )
    return sorted(effects, key=lambda effect: -abs(exact(effect.after) - exact(effect.before)))

"""How an invoice is booked: double entries, in the currency's minor units. A debit is positive."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice, Line, PaidOutCredit
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.views.receivables import MoneyEntry
from fleetbill_core.calendar import Month, days_in, month_name, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact, minor_digits, to_units
from fleetbill_documents import wording

RECEIVABLE: Final = "Assets:Receivable"
CUSTOMER_CREDIT: Final = "Liabilities:CustomerCredit"
DEFERRED: Final = "Liabilities:DeferredRevenue"
TAX: Final = "Liabilities:Tax"
INCOME: Final = "Income"
BANK: Final = "Assets:Bank"
BAD_DEBTS: Final = "Expenses:BadDebts"


@dataclass(frozen=True)
class Posting:
    account: str
    units: int
    tax_rate: str | None = None
    for_account: str | None = None


class _Source(NamedTuple):
    revenue_account: str
    for_account: str  # empty on the invoice's own lines

    def posting(self, under: str, units: int) -> Posting:
        return Posting(f"{under}:{self.revenue_account}", units, for_account=self.for_account or None)


@dataclass(frozen=True)
class Entry:
    """Dated on its month's last day."""

    month: Month
    narration: str
    postings: list[Posting]


def entries(invoice: Invoice) -> Iterator[Entry]:
    """The invoice's own entry, then a release for each later month that it pays for.

    A credit note has the period and the negated lines of the invoice that it cancels. Rounding is the same for
    either sign, so it reverses each of that invoice's entries on the same day.
    """
    digits = minor_digits(invoice.currency)
    period = parse_month(invoice.period)
    earned = _earnings(invoice, digits)
    deferred: Counter[_Source] = Counter()
    now = earned.pop(period, Counter())
    for shares in earned.values():
        deferred.update(shares)
    due = to_units(exact(invoice.amount_due), digits)
    postings = [
        # Credit that is used up, or, if the total is negative, credit that arises.
        Posting(CUSTOMER_CREDIT, to_units(exact(invoice.total), digits) - due),
        *(source.posting(INCOME, -units) for source, units in sorted(now.items())),
        *(source.posting(DEFERRED, -units) for source, units in sorted(deferred.items())),
        *(Posting(TAX, -to_units(exact(tax.tax), digits), tax.rate) for tax in invoice.taxes),
    ]
    if due + sum(posting.units for posting in postings):
        raise RefusedError(f"Invoice {invoice.number}: its lines and taxes do not add up to its total.")
    name = f"{wording.title(invoice)} {invoice.number}"
    yield Entry(
        period,
        f"{name} for {month_name(period)}",
        [Posting(RECEIVABLE, due), *(posting for posting in postings if posting.units)],
    )
    verb = "taken back for" if invoice.kind == "credit_note" else "earned in"
    for month in sorted(earned):
        release = [
            posting
            for source, units in sorted(earned[month].items())
            for posting in (source.posting(DEFERRED, units), source.posting(INCOME, -units))
            if units
        ]
        if release:
            yield Entry(month, f"{name}: revenue {verb} {month_name(month)}", release)


def payout_postings(payout: PaidOutCredit) -> list[Posting]:
    """Credit that is paid out is no sale and has no tax."""
    units = to_units(exact(payout.amount), minor_digits(payout.currency))
    return [Posting(CUSTOMER_CREDIT, units), Posting(BANK, -units)]


def money_postings(entry: MoneyEntry) -> list[Posting]:
    """Money that no invoice needs yet stays in the receivables, as a negative amount."""
    units = to_units(exact(entry.amount), minor_digits(entry.currency))
    settled = -units if entry.kind == "refund" else units
    return [Posting(BAD_DEBTS if entry.kind == "write_off" else BANK, settled), Posting(RECEIVABLE, -settled)]


def _source(line: Line) -> _Source:
    return _Source(ITEMS[line.item].revenue_account or line.section.revenue_account, line.for_account or "")


def _earnings(invoice: Invoice, digits: int) -> dict[Month, Counter[_Source]]:
    """Revenue by month and source. What a closed month earned falls into the invoice's own month."""
    period = parse_month(invoice.period)
    earned: defaultdict[Month, Counter[_Source]] = defaultdict(Counter)
    terms: Counter[tuple[_Source, str, str]] = Counter()
    for line in invoice.lines:
        units = to_units(exact(line.amount), digits)
        if wording.is_term(line):
            terms[_source(line), line.first_day, line.last_day] += units
        else:
            earned[max(parse_month(line.period), period)][_source(line)] += units
    for (source, first, last), units in terms.items():
        for month, share in _spread(units, date.fromisoformat(first), date.fromisoformat(last)):
            earned[max(month, period)][source] += share
    return earned


def _spread(units: int, first: date, last: date) -> Iterator[tuple[Month, int]]:
    """Whole months earn alike, part months by their days. Running sums are rounded, so no cent is lost."""
    start, end = first.year * 12 + first.month - 1, last.year * 12 + last.month - 1
    weights = dict.fromkeys(range(start, end + 1), Fraction(1))
    weights[start] -= Fraction(first.day - 1, days_in(start))
    weights[end] -= Fraction(days_in(end) - last.day, days_in(end))
    whole, passed, given = sum(weights.values()), Fraction(0), 0
    for month, weight in weights.items():
        passed += weight
        share = to_units(units * passed / whole, 0) - given
        given += share
        yield month, share

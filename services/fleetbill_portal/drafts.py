"""The dry run of a close over all accounts, and its sums. Through the running month, it is the forecast."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Final

from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.views.asking import MAX_ROWS, Page
from fleetbill_contracts.views.month_end import DRY_RUN, Draft, DryRunSearch, RevenueRow
from fleetbill_core.calendar import month_text
from fleetbill_core.money import exact, minor_digits, to_units, units_text
from fleetbill_portal import joined
from fleetbill_portal.kept import Keeper, Kept
from fleetbill_portal.visits import Visit

_REASON_CHARACTERS: Final = 200  # The faults are sent again with every batch.


class Sums:
    """Amounts of one kind, by currency."""

    def __init__(self, amounts: Iterable[tuple[str | None, str | None]] = ()) -> None:
        self._units: Counter[str] = Counter()
        for currency, amount in amounts:
            self.add(currency, amount)

    def add(self, currency: str | None, amount: str | None) -> None:
        if currency and amount:
            self._units[currency] += to_units(exact(amount), minor_digits(currency))

    def by_currency(self) -> dict[str, str]:
        return {name: units_text(units, minor_digits(name)) for name, units in sorted(self._units.items())}


@dataclass
class DryRun:
    rows: list[Draft] = field(default_factory=list)
    by_state: defaultdict[str, list[Draft]] = field(default_factory=lambda: defaultdict(list))
    # Of the invoices that are ready:
    amount: Sums = field(default_factory=Sums)
    late: Sums = field(default_factory=Sums)
    total: Sums = field(default_factory=Sums)
    # By month and section, of all drafts, whether or not they need an approval:
    _sections: defaultdict[tuple[str, str], Sums] = field(default_factory=lambda: defaultdict(Sums))

    def add(self, row: Draft) -> None:
        self.rows.append(row)
        self.by_state[row.state].append(row)
        for section, amount in row.sections.items():
            self._sections[row.period, section].add(row.currency, amount)
        if row.state == "ready":
            self.amount.add(row.currency, row.amount)
            self.late.add(row.currency, row.late)
            self.total.add(row.currency, row.total)

    @property
    def revenue(self) -> list[RevenueRow]:
        """In the order of issued revenue."""
        periods = sorted({period for period, _ in self._sections}, reverse=True)
        sums = {key: amounts.by_currency() for key, amounts in self._sections.items()}
        currencies = sorted({currency for amounts in sums.values() for currency in amounts})
        return [
            RevenueRow(period=period, currency=currency, section=section, amount=amount)
            for period in periods
            for currency in currencies
            for section in SECTIONS
            if (amount := sums.get((period, section), {}).get(currency))
        ]


def running_period(visit: Visit) -> str:
    return month_text(visit.running_month)


async def draft_batch(visit: Visit, period: str, after: str, faults: dict[str, str]) -> Page[Draft]:
    """The accounts of one batch, after the one that is named."""
    some = {name: reason[:_REASON_CHARACTERS] for name, reason in islice(faults.items(), MAX_ROWS)}
    page = await visit.ask(DRY_RUN, DryRunSearch(period=period, after=after, faults=some))
    for row in page.items:
        if row.account in faults:  # Also those that did not fit in the question.
            row.state, row.reason, row.sections = "held", faults[row.account], {}
            row.amount = row.late = row.change = row.total = None
    return page


async def dry_run(visit: Visit, period: str) -> DryRun:
    faults, result, after = await joined.meter_faults(visit), DryRun(), ""
    while True:
        page = await draft_batch(visit, period, after, faults)
        for row in page.items:
            result.add(row)
        if not (after := page.next or ""):
            return result


async def kept_dry_run(visit: Visit, keeper: Keeper, period: str) -> Kept[DryRun]:
    return await keeper.get(f"dry run of {period}", lambda: dry_run(visit, period))

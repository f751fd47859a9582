"""Gives invoices their numbers. A series has no gaps, and no number is given twice."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.series import Series, series_of
from fleetbill_core.calendar import DAY, SECOND, Instant, day_text, instant_text, month_of
from fleetbill_metering.account_config import AccountConfig


class Counter(NamedTuple):
    start: int
    free: Iterator[int]

    @classmethod
    def after(cls, start: int, highest: int, gaps: Iterable[range] = ()) -> "Counter":
        """A restore can lose an invoice that never reached the topic, below one that did. Its number comes next."""
        return cls(start, chain(*gaps, count(highest + 1)))


@dataclass
class Numbering:
    counters: dict[Series, Counter] = field(default_factory=dict)  # of the series that are in use
    taken: set[str] = field(default_factory=set)  # at least the numbers that two series could give

    def give(self, invoice: Invoice, at: Instant) -> None:
        series = series_for(invoice, at)
        if series not in self.counters:
            last = series.serial_of(invoice.seller.continue_after or "") if invoice.seller else None
            self.counters[series] = Counter.after((last or 0) + 1, last or 0)
        counter = self.counters[series]
        number = next(number for number in map(series.number, counter.free) if number not in self.taken)
        self.taken.add(number)
        invoice.number, invoice.issued_at = number, instant_text(at // SECOND * SECOND)
        invoice.series_start = counter.start if counter.start > 1 else None


def series_for(invoice: Invoice, at: Instant) -> Series:
    """Every document is numbered in the format of the seller that it names."""
    return series_of(invoice.seller.number_format if invoice.seller else None, month_of(at) // 12)


def due_date(invoice: Invoice, at: Instant, config: AccountConfig | None = None) -> str | None:
    """The account's `payment_days` go before the seller's."""
    days = config.settings_at(at).fields.get("payment_days") if config else None
    if days is None and invoice.seller:
        days = invoice.seller.payment_days
    return None if days is None else day_text(at // DAY + days)

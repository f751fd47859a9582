"""What a subject's records count for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_consumption.domain.metrics import find_metrics
from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import MAX_DECIMALS
from fleetbill_contracts.meters.consumption import consumed
from fleetbill_core.calendar import Instant, Month, month_of
from fleetbill_core.tally import COUNT, Key, Kind, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig

Record = tuple[Instant, str, Sequence[str]]  # time, sequence, and then metric, variant and quantity

_ONE: Final[int] = (
    10**MAX_DECIMALS
)  # A tally holds whole numbers, so it counts quantities in their last decimal.


class MetricLine(NamedTuple):
    metric: str
    variant: str  # empty unless the metric has a price for it


RECORDS: Final = Kind("records", MetricLine)
SUBJECTS: Final = Kind("subjects", MetricLine)
QUANTITY: Final = Kind("quantity", MetricLine)


class LineTotal(NamedTuple):
    line: MetricLine
    quantity: Fraction
    records: int
    subjects: int


def _scaled(quantity: str) -> int:
    if "." not in quantity:
        return int(quantity) * _ONE
    whole, _, decimals = quantity.partition(".")
    return int(whole + decimals.ljust(MAX_DECIMALS, "0"))


def tally_records(records: Iterable[Record], config: AccountConfig, earlier: Tally) -> Tally:
    """What one subject's records add to the tally of its earlier ones. Their order does not matter."""
    alike: defaultdict[tuple[Month, str, str], list[str]] = defaultdict(list)
    for at, _, (name, variant, quantity) in records:
        alike[month_of(at), name, variant].append(quantity)
    more = Tally()

    def raise_to(month: Month, key: Key, number: int) -> None:
        so_far = earlier.get((month, COUNT, key), 0) + more.get((month, COUNT, key), 0)
        if number > so_far:
            more.count(month, key, number - so_far)

    for (month, name, variant), quantities in alike.items():
        metric = find_metrics(config, month).get(name)
        priced_variant = variant if metric and variant in metric.variants else ""
        more.count(month, RECORDS(name, priced_variant), len(quantities))
        raise_to(month, SUBJECTS(name, priced_variant), 1)
        if metric is None or metric.aggregate == "sum":
            more.count(month, QUANTITY(name, priced_variant), sum(map(_scaled, quantities)))
        elif metric.aggregate == "peak":
            raise_to(month, QUANTITY(name, priced_variant), max(map(_scaled, quantities)))
        else:
            raise_to(month, QUANTITY(name, priced_variant), _ONE)
    return more


def tally_events(events: Iterable[Event], config: AccountConfig) -> Tally:
    """All of one subject's records."""
    return tally_records(
        ((event.time, event.sequence, consumed(event.data)) for event in events), config, Tally()
    )


def line_totals(tally: MonthTally) -> Iterator[LineTotal]:
    for line, records in sorted(RECORDS.among(tally.counts)):
        quantity = Fraction(tally.counts.get(QUANTITY(*line), 0), _ONE)
        yield LineTotal(line, quantity, records, tally.counts.get(SUBJECTS(*line), 0))

"""Walks an account's tally month by month, and applies what holds for every meter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from fleetbill_contracts.usage import UsageLine
from fleetbill_core.calendar import NEVER, Month, month_of, month_text
from fleetbill_core.errors import HeldError
from fleetbill_core.money import exact
from fleetbill_core.tally import Key, MonthTally, Tally
from fleetbill_metering.account_config import NOT_CONFIGURED, AccountConfig
from fleetbill_metering.meter import Meter, MonthUsage


@dataclass(slots=True)
class Statement:
    """A month's usage, and the checkpoint from which the next month can be walked."""

    month: Month
    levels: dict[Key, int] = field(default_factory=dict)
    usage: MonthUsage = field(default_factory=MonthUsage)
    currency: str | None = None
    held: str | None = None

    @property
    def empty(self) -> bool:
        return not (self.usage.counts or self.usage.plan_credits or self.held)


def walk(
    meter: Meter,
    config: AccountConfig,
    months: Mapping[Month, Tally],
    horizon: Month,
    after: Statement | None = None,
) -> Iterator[Statement]:
    """Each month through the horizon: from the start, or from a checkpoint in a month that is billed."""
    if config.first == NEVER:
        if seen := [month for month, tally in months.items() if tally]:
            yield Statement(min(*seen, horizon), held=NOT_CONFIGURED)
        return
    if after is None:
        after = Statement(min(*months, month_of(config.events[0].time), config.first - 1) - 1)
    early_hold: str | None = None
    advance: list[UsageLine] = []
    for month in range(after.month + 1, horizon + 1):
        tally = MonthTally.after(after.levels, month, months.get(month, {}))
        now = Statement(month, tally.levels)
        try:
            now.usage = meter.usage(tally, config, after.usage.carried)
            now.currency = config.currency
        except HeldError as hold:
            now.held, now.usage = str(hold), MonthUsage(carried=after.usage.carried)
        if month < config.first:
            early_hold, now.held = early_hold or now.held, None
            advance = [count for count in now.usage.counts if count.period == month_text(config.first)]
            now.usage.counts, now.usage.plan_credits = [], {}
        elif month == config.first:
            now.held = early_hold or now.held
            # A held month has no currency, so it must leave nothing to be priced.
            now.usage.counts = [] if now.held else _joined(advance + now.usage.counts)
        yield (after := now)


def _joined(counts: list[UsageLine]) -> list[UsageLine]:
    """There is one line per item, SKU, report group and month of service."""
    lines: dict[tuple[str, str, str | None, str], UsageLine] = {}
    for count in counts:
        key = count.item, count.sku, count.group, count.period
        if key in lines:
            count.quantity = str(exact(count.quantity) + exact(lines[key].quantity))
        lines[key] = count
    return list(lines.values())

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
        return not (self.usage.counts or self.usage.plan_credits or self.usage.warnings or self.held)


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
        statement = _statement(meter, config, tally, after.usage.carried)
        usage = statement.usage
        if month < config.first:
            # These months cost nothing. Their holds, and the first month's advance, go on the first invoice.
            early_hold, statement.held = early_hold or statement.held, None
            advance = [line for line in usage.counts if line.period == month_text(config.first)]
            usage.counts, usage.plan_credits, usage.warnings = [], {}, []
        elif month == config.first <= config.last:
            statement.held = early_hold or statement.held
            # A held month has no currency, so it must leave nothing to be priced.
            usage.counts = [] if statement.held else _joined(advance + usage.counts)
        yield (after := statement)


def _statement(meter: Meter, config: AccountConfig, tally: MonthTally, carried: dict[Key, int]) -> Statement:
    """No month of service after the account's last is billed, holds it or raises a notice."""
    statement = Statement(tally.month, tally.levels, MonthUsage(carried=carried))
    if tally.month > config.last:
        return statement
    try:
        usage = meter.usage(tally, config, carried)
        statement.currency = config.currency
    except HeldError as hold:
        statement.held = str(hold)
        return statement
    if tally.month == config.last:
        usage.counts = [line for line in usage.counts if line.period <= month_text(config.last)]
        usage.causes = [cause for cause in usage.causes if month_of(cause.at) <= config.last]
    statement.usage = usage
    return statement


def _joined(counts: list[UsageLine]) -> list[UsageLine]:
    """There is one line per item, SKU, variant, report group and month of service."""
    lines: dict[tuple[str | None, ...], UsageLine] = {}
    for line in counts:
        key = line.item, line.sku, line.variant, line.group, line.period
        if key in lines:
            line.quantity = str(exact(line.quantity) + exact(lines[key].quantity))
        lines[key] = line
    return list(lines.values())

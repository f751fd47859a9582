"""What the meters share to check one event for many subjects, and to work out what it would change."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from typing import Final, TypeAlias

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.usage import UsageLine
from fleetbill_contracts.views.events import Verdict
from fleetbill_contracts.views.proposals import (
    FITS_ALL,
    USAGE_CHANGE,
    MonthChange,
    Proposals,
    UsageChange,
    Verdicts,
)
from fleetbill_core.calendar import Month, month_text
from fleetbill_core.errors import HeldError
from fleetbill_core.tally import MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Meter, MonthUsage
from fleetbill_metering.months import Statement, walk
from fleetbill_runtime.meters.months import StoredMonth
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.subjects import events_of

_AT_ONCE: Final = 500

Lines: TypeAlias = dict[Month, list[UsageLine]]  # by the month whose invoice they are on


def _events(proposals: Proposals) -> list[Event]:
    event = parse_event(proposals.event)
    return [event._replace(subject=subject) for subject in proposals.subjects] or [event]


def bulk_precheck(
    judge_all: Callable[[Reading, Sequence[Event]], Awaitable[list[Verdict]]],
) -> Handler[Proposals, Verdicts]:
    async def read(at: Reading, proposals: Proposals) -> Verdicts:
        return Verdicts(verdicts=await judge_all(at, _events(proposals)))

    return Handler(FITS_ALL, read)


def usage_change(
    change_of: Callable[[Reading, Sequence[Event]], Awaitable[UsageChange]],
) -> Handler[Proposals, UsageChange]:
    return Handler(USAGE_CHANGE, lambda at, proposals: change_of(at, _events(proposals)))


async def with_histories(
    at: Reading, events: Sequence[Event]
) -> AsyncIterator[list[tuple[Event, list[Event]]]]:
    """Each event with its subject's earlier ones, a slice at a time. The events share one time."""
    async for some in in_slices(events, _AT_ONCE):
        histories = await events_of(at, [event.subject for event in some], some[0].time)
        yield list(zip(some, histories, strict=True))


def tally_of(months: Mapping[Month, StoredMonth]) -> Tally:
    return Tally(entry for stored in months.values() for entry in stored.tally.items())


def lines_from(
    meter: Meter, config: AccountConfig, months: Mapping[Month, StoredMonth], tally: Tally, wanted: range
) -> Lines:
    """The lines that a tally gives in these months. The earlier months must be as they are stored."""
    by_month, previous, checkpoint = tally.by_month(), wanted.start - 1, None
    if previous >= config.first and previous in months:
        levels = MonthTally.of(by_month, previous).levels
        checkpoint = Statement(previous, levels, MonthUsage(carried=months[previous].carried))
    lines: Lines = {month: [] for month in wanted}
    for statement in walk(meter, config, by_month, wanted[-1], checkpoint):
        if statement.month == wanted.start and statement.held:
            raise HeldError(statement.held)
        if statement.month in wanted:
            lines[statement.month] = statement.usage.counts
    return lines


def changed_lines(config: AccountConfig, before: Lines, after: Lines) -> UsageChange:
    def only_in(lines: list[UsageLine], others: list[UsageLine]) -> list[UsageLine]:
        same = {line.model_dump_json() for line in others}
        return [line for line in lines if line.model_dump_json() not in same]

    months = [
        MonthChange(
            period=month_text(month),
            before=only_in(before[month], after[month]),
            after=only_in(after[month], before[month]),
        )
        for month in before
    ]
    version = config.find_catalog_version(min(before))
    return UsageChange(currency=version.catalog.currency if version else None, months=months)


def change_from(
    meter: Meter,
    configs: tuple[AccountConfig, AccountConfig],
    months: Mapping[Month, StoredMonth],
    difference: Tally,
    wanted: range,
) -> UsageChange:
    """`configs` are those without and with the events, and `difference` is what they add to the tally."""
    tally = tally_of(months)
    before = lines_from(meter, configs[0], months, tally, wanted)
    tally.merge(difference.items())
    return changed_lines(configs[0], before, lines_from(meter, configs[1], months, tally, wanted))


def this_month_and_next(at: Reading) -> range:
    return range(at.month(), at.month() + 2)

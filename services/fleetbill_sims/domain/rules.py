"""What a SIM's life counts for: fees, days, terms and data."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import (
    DAY,
    END_OF_TIME,
    NEVER,
    Day,
    Month,
    day_of_month,
    month_of,
    month_of_day,
    start_of,
)
from fleetbill_core.tally import Key, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_sims.domain.history import LIVE, SimHistory, State, StateInterval, Traffic
from fleetbill_sims.domain.pools import PoolMonth, pools_of
from fleetbill_sims.domain.states import Sim, rate_plan

_LAST_DAY = END_OF_TIME // DAY - 1


def fold(
    subject: str, events: Sequence[Event], traffic: Sequence[Traffic], config: AccountConfig
) -> tuple[Folded, SimHistory]:
    """One SIM's events and its traffic, each in order."""
    folded = Folded()
    sim_history = Sim(subject, config, folded).live(events, traffic)
    tally = folded.tally
    if events or traffic:
        folded.see(min(one[0].time for one in (events, traffic) if one))
    for fee in sim_history.fees:
        tally.count(month_of(fee.at), ("fee", fee.plan, fee.group, fee.item))
    _tally_intervals(tally, sim_history.intervals)
    _tally_terms(tally, sim_history, config.first)
    if tally_traffic(tally, sim_history.intervals, config):
        _tally_own_pools(tally, config, month_of(traffic[-1].time))
    folded.status = sim_history.latest.state.value
    return folded, sim_history


def _counted_days(interval: StateInterval) -> tuple[Day, Day] | None:
    """A state counts for a day if it was entered in it or lasted any time in it."""
    if interval.end == interval.start and not interval.entered:
        return None
    return interval.start // DAY, max(interval.start, interval.end - 1) // DAY


def _joined(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Spans in order, both ends counted, with the overlaps taken out."""
    joined: list[tuple[int, int]] = []
    for first, last in spans:
        if joined and first <= joined[-1][1]:
            first = joined.pop()[0]
        joined.append((first, last))
    return joined


def _tally_intervals(tally: Tally, intervals: list[StateInterval]) -> None:
    active: dict[tuple[str, str], list[tuple[Day, Day]]] = {}
    for interval in intervals:
        if interval.state not in LIVE:
            continue
        pool, first, end = (interval.plan, interval.group), month_of(interval.start), month_of(interval.end)
        tally.months(("live_at_end", *pool, interval.state.value), first, end)
        if days := _counted_days(interval):
            tally.months(("uses", interval.plan), first, month_of_day(days[1]) + 1)
        if interval.state is State.ACTIVE:
            # As a month ends, a SIM counts for the next in the pool that the 1st's moves put it in.
            tally.months(("ahead", *pool), first - interval.moved_in, end - interval.moved_out)
            tally.months(("paid_ahead", *pool), first + 1 - interval.moved_in, end + 1 - interval.moved_out)
            if days:
                active.setdefault(pool, []).append(days)
    for pool, spans in active.items():
        for first_day, last_day in _joined(spans):
            tally.days(("active", *pool), first_day, None if last_day == _LAST_DAY else last_day)
        for first, last in _joined((month_of_day(a), month_of_day(b)) for a, b in spans):
            tally.months(("had_active_day", *pool), first, last + 1)


def _tally_terms(tally: Tally, sim_history: SimHistory, first: Month) -> None:
    for term in sim_history.terms:
        pool, month = (term.plan, term.group), month_of(term.start)
        tally.count(month, ("term", *pool, term.start // DAY, term.renews // DAY - 1))
        if month >= first:
            tally.count(month, ("term_kb", *pool), term.included_kb)
        elif first < NEVER and (term.cut_short or term.renews) > start_of(first):
            tally.count(first, ("term_kb", *pool), term.included_kb)
    if (last := sim_history.renewing) is not None:
        month = month_of(last.renews)
        row = ("renewing", last.plan, last.group, day_of_month(last.anchor), last.months, month % last.months)
        tally.months(row, month)


def tally_traffic(tally: Tally, intervals: list[StateInterval], config: AccountConfig) -> bool:
    """Says whether any of it was sent on a plan that is not pooled."""
    alone = False
    for interval in intervals:
        for run in interval.traffic:
            month = month_of(run.time)
            if interval.state in LIVE:
                tally.count(
                    month, ("bytes", interval.plan, interval.group, interval.state.value), run.rounded or 0
                )
                alone = alone or not rate_plan(config, interval.plan, month).pooled
            else:
                tally.count(month, ("unbilled_bytes", interval.state.value), run.bytes)
                tally.count(month, ("unbilled_records", interval.state.value), run.records)
    return alone


def own_pools(tally: Tally, config: AccountConfig, through: Month) -> Iterator[tuple[Month, Key, PoolMonth]]:
    """The billed months of one SIM's pools, on the plans that are not pooled."""
    months = tally.by_month()
    now, carried = MonthTally(0), dict[Key, int]()
    for month in range(min(months, default=NEVER), through + 1):
        now = MonthTally.after(now.levels, month, months.get(month, {}))
        if month >= config.first:
            pools = pools_of(now, carried, partial(rate_plan, config, month=month))
            own = {key: pool for key, pool in pools.items() if not pool.plan.pooled}
            carried = {("data", *key): pool.carries_kb for key, pool in own.items()}
            yield from ((month, key, pool) for key, pool in own.items())


def _tally_own_pools(tally: Tally, config: AccountConfig, through: Month) -> None:
    for month, key, pool in own_pools(tally, config, through):
        tally.count(month, ("own_over_kb", *key), pool.over_kb)
        for state in pool.bytes:
            tally.count(month, ("own_used_kb", *key, state), pool.used_kb(state))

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
from fleetbill_metering.meter import Folded
from fleetbill_metering.terms import Terms
from fleetbill_sims.life import LIVE, Life, State, Stay, Traffic
from fleetbill_sims.pools import PoolMonth, pools_of
from fleetbill_sims.states import Sim, rate_plan

_LAST_DAY = END_OF_TIME // DAY - 1


def fold(
    subject: str, events: Sequence[Event], traffic: Sequence[Traffic], terms: Terms
) -> tuple[Folded, Life]:
    """One SIM's events and its traffic, each in order."""
    folded = Folded()
    life = Sim(subject, terms, folded).live(events, traffic)
    tally = folded.tally
    if events or traffic:
        folded.see(min(one[0].time for one in (events, traffic) if one))
    for fee in life.fees:
        tally.count(month_of(fee.at), ("fee", fee.plan, fee.group, fee.item))
    _tally_stays(tally, life.stays)
    _tally_terms(tally, life, terms.first)
    if tally_traffic(tally, life.stays, terms):
        _tally_own_pools(tally, terms, month_of(traffic[-1].time))
    folded.status = life.latest.state.value
    return folded, life


def _counted_days(stay: Stay) -> tuple[Day, Day] | None:
    """A state counts for a day if it was entered in it or lasted any time in it."""
    if stay.end == stay.start and not stay.entered:
        return None
    return stay.start // DAY, max(stay.start, stay.end - 1) // DAY


def _joined(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Spans in order, both ends counted, with the overlaps taken out."""
    joined: list[tuple[int, int]] = []
    for first, last in spans:
        if joined and first <= joined[-1][1]:
            first = joined.pop()[0]
        joined.append((first, last))
    return joined


def _tally_stays(tally: Tally, stays: list[Stay]) -> None:
    active: dict[tuple[str, str], list[tuple[Day, Day]]] = {}
    for stay in stays:
        if stay.state not in LIVE:
            continue
        pool, first, end = (stay.plan, stay.group), month_of(stay.start), month_of(stay.end)
        tally.months(("live_at_end", *pool, stay.state.value), first, end)
        if days := _counted_days(stay):
            tally.months(("uses", stay.plan), first, month_of_day(days[1]) + 1)
        if stay.state is State.ACTIVE:
            # As a month ends, a SIM counts for the next in the pool that the 1st's moves put it in.
            tally.months(("ahead", *pool), first - stay.moved_in, end - stay.moved_out)
            tally.months(("paid_ahead", *pool), first + 1 - stay.moved_in, end + 1 - stay.moved_out)
            if days:
                active.setdefault(pool, []).append(days)
    for pool, spans in active.items():
        for first_day, last_day in _joined(spans):
            tally.days(("active", *pool), first_day, None if last_day == _LAST_DAY else last_day)
        for first, last in _joined((month_of_day(a), month_of_day(b)) for a, b in spans):
            tally.months(("had_active_day", *pool), first, last + 1)


def _tally_terms(tally: Tally, life: Life, first: Month) -> None:
    for term in life.terms:
        pool, month = (term.plan, term.group), month_of(term.start)
        tally.count(month, ("term", *pool, term.start // DAY, term.renews // DAY - 1))
        if month >= first:
            tally.count(month, ("term_kb", *pool), term.included_kb)
        elif first < NEVER and (term.cut_short or term.renews) > start_of(first):
            tally.count(first, ("term_kb", *pool), term.included_kb)
    if (last := life.renewing) is not None:
        month = month_of(last.renews)
        row = ("renewing", last.plan, last.group, day_of_month(last.anchor), last.months, month % last.months)
        tally.months(row, month)


def tally_traffic(tally: Tally, stays: list[Stay], terms: Terms) -> bool:
    """Says whether any of it was sent on a plan that is not pooled."""
    alone = False
    for stay in stays:
        for run in stay.traffic:
            month = month_of(run.time)
            if stay.state in LIVE:
                tally.count(month, ("bytes", stay.plan, stay.group, stay.state.value), run.rounded or 0)
                alone = alone or not rate_plan(terms, stay.plan, month).pooled
            else:
                tally.count(month, ("unbilled_bytes", stay.state.value), run.bytes)
                tally.count(month, ("unbilled_records", stay.state.value), run.records)
    return alone


def own_pools(tally: Tally, terms: Terms, through: Month) -> Iterator[tuple[Month, Key, PoolMonth]]:
    """The billed months of one SIM's pools, on the plans that are not pooled."""
    months = tally.by_month()
    now, carried = MonthTally(0), dict[Key, int]()
    for month in range(min(months, default=NEVER), through + 1):
        now = MonthTally.after(now.levels, month, months.get(month, {}))
        if month >= terms.first:
            pools = pools_of(now, carried, partial(rate_plan, terms, month=month))
            own = {key: pool for key, pool in pools.items() if not pool.plan.pooled}
            carried = {("data", *key): pool.carries_kb for key, pool in own.items()}
            yield from ((month, key, pool) for key, pool in own.items())


def _tally_own_pools(tally: Tally, terms: Terms, through: Month) -> None:
    for month, key, pool in own_pools(tally, terms, through):
        tally.count(month, ("own_over_kb", *key), pool.over_kb)
        for state in pool.bytes:
            tally.count(month, ("own_used_kb", *key, state), pool.used_kb(state))

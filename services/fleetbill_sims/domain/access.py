"""The access fee of monthly plans: billed in advance, and trued up by the days on which SIMs were Active."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Final

from fleetbill_core.calendar import DAY, END_OF_TIME, Day, days_in, month_of, month_of_day
from fleetbill_core.tally import Kind, MonthTally, Tally
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.history import Pool, State, StateInterval
from fleetbill_sims.domain.rate_plans import PlansInUse

# Each is a level of SIMs.
ACTIVE: Final = Kind("active", Pool)  # day by day
HAD_ACTIVE_DAY: Final = Kind("had_active_day", Pool)
DUE_FOR_NEXT_MONTH: Final = Kind("ahead", Pool)  # Active as the month ends
BILLED_IN_ADVANCE: Final = Kind("paid_ahead", Pool)  # Active as the month before ended

_LAST_DAY: Final = END_OF_TIME // DAY - 1


def tally_access(tally: Tally, intervals: Iterable[StateInterval]) -> None:
    active: dict[Pool, list[tuple[Day, Day]]] = {}
    for interval in intervals:
        if interval.state is State.ACTIVE:
            _tally_advance(tally, interval)
            if days := interval.counted_days:
                active.setdefault(interval.pool, []).append(days)
    for pool, spans in active.items():
        for first_day, last_day in _without_overlaps(spans):
            tally.days(ACTIVE(*pool), first_day, None if last_day == _LAST_DAY else last_day)
        for first, last in _without_overlaps(
            (month_of_day(start), month_of_day(end)) for start, end in spans
        ):
            tally.months(HAD_ACTIVE_DAY(*pool), first, last + 1)


def _tally_advance(tally: Tally, interval: StateInterval) -> None:
    """A SIM that moves on a 1st is billed that month's advance in its new pool, on the month before's invoice."""
    first = month_of(interval.start) - 1 if interval.moved_in else month_of(interval.start)
    end = month_of(interval.end) - 1 if interval.moved_out else month_of(interval.end)
    tally.months(DUE_FOR_NEXT_MONTH(interval.plan, interval.group), first, end)
    tally.months(BILLED_IN_ADVANCE(interval.plan, interval.group), first + 1, end + 1)


def _without_overlaps(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Joins spans that overlap. They come in order, and both their ends count."""
    joined: list[tuple[int, int]] = []
    latest = None
    for first, last in spans:
        if latest is not None and first <= latest:
            first, _ = joined.pop()
        joined.append((first, latest := last))
    return joined


def active_days(tally: MonthTally) -> dict[Pool, int]:
    """The days on which SIMs were Active, summed over the SIMs."""
    totals = tally.day_totals(ACTIVE.name, days_in(tally.month))
    return {ACTIVE.read((ACTIVE.name, *fields)): days for fields, days in totals.items()}


def bill_advance(usage: MonthUsage, tally: MonthTally, plans: PlansInUse) -> None:
    """Each SIM that is Active as a month ends is billed the next month."""
    following = tally.month + 1
    for pool, sims in sorted(DUE_FOR_NEXT_MONTH.among(tally.levels)):
        if not plans.has_terms(pool.plan) and plans.get(pool.plan, following).term_months == 1:
            fee = plans.access_fee(pool.plan, following)
            usage.count("sim_access", pool.plan, following, sims, fee, group=pool.group)


def bill_proration(usage: MonthUsage, tally: MonthTally, plans: PlansInUse) -> None:
    """Days Active over days in the month, less what was billed in advance."""
    month, days_in_month = tally.month, days_in(tally.month)
    active, in_advance = active_days(tally), dict(BILLED_IN_ADVANCE.among(tally.levels))
    for pool in sorted(active.keys() | in_advance.keys()):
        days, billed = active.get(pool, 0), in_advance.get(pool, 0)
        if plans.get(pool.plan, month).term_months == 1 and days != billed * days_in_month:
            facts = {
                "active_days": str(days),
                "days_in_month": str(days_in_month),
                "billed_in_advance": str(billed),
            }
            quantity, fee = Fraction(days, days_in_month) - billed, plans.access_fee(pool.plan, month)
            usage.count("sim_proration", pool.plan, month, quantity, fee, group=pool.group, facts=facts)

"""A data pool's month: what is added, used and carried over. A SIM that is not pooled is a pool alone."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import days_in, month_of
from fleetbill_core.money import round_up
from fleetbill_core.tally import Key, Kind, MonthTally, Tally
from fleetbill_sims.domain.access import HAD_ACTIVE_DAY, active_days
from fleetbill_sims.domain.history import LIVE, Pool, State, StateInterval
from fleetbill_sims.domain.rate_plans import rounded_kb
from fleetbill_sims.domain.terms import TERM_KB, renewals
from fleetbill_sims.domain.zones import ROAMING_BYTES


class PoolState(NamedTuple):
    plan: str
    group: str
    state: str


BYTES: Final = Kind("bytes", PoolState)  # a count
LIVE_AT_END: Final = Kind("live_at_end", PoolState)  # a level of SIMs, by their state as the month ends
CARRIED_KB: Final = Kind("data", Pool)  # carried into the next month


@dataclass(slots=True)
class PoolMonth:
    plan: RatePlan
    days_in_month: int
    carried_kb: int = 0
    active_days: int = 0
    active_sims: int = 0
    term_kb: int = 0
    live_at_end: int = 0
    bytes: dict[str, int] = field(default_factory=dict)  # by state, without roaming
    roaming: dict[str, int] = field(default_factory=dict)  # bytes by zone

    def used_kb(self, state: str = State.ACTIVE) -> int:
        return rounded_kb(self.plan, self.bytes.get(state, 0))

    @property
    def added_kb(self) -> int:
        if self.plan.term_months > 1:
            return self.term_kb
        if self.plan.prorate_included:
            return (
                round_up(self.plan.included_kb * self.active_days, self.days_in_month) // self.days_in_month
            )
        return self.plan.included_kb * self.active_sims

    @property
    def available_kb(self) -> int:
        return self.added_kb + self.carried_kb

    @property
    def over_kb(self) -> int:
        return max(self.used_kb() - self.available_kb, 0)

    @property
    def carries_kb(self) -> int:
        if not self.plan.rollover or not self.live_at_end:
            return 0
        return max(self.available_kb - self.used_kb(), 0)


def tally_live_sims(tally: Tally, intervals: Iterable[StateInterval]) -> None:
    for interval in intervals:
        if interval.state in LIVE:
            key = LIVE_AT_END(interval.plan, interval.group, interval.state.value)
            tally.months(key, month_of(interval.start), month_of(interval.end))


def pools_of(
    tally: MonthTally, carried: Mapping[Key, int], find_plan: Callable[[str], RatePlan | None]
) -> dict[Pool, PoolMonth]:
    """Data left in the pool of a plan that is not found lapses."""
    days = days_in(tally.month)
    pools: dict[Pool, PoolMonth] = {}

    def month_of_pool(name: str, group: str) -> PoolMonth:
        pool = Pool(name, group)
        if pool not in pools:
            plan = find_plan(name)
            if plan is None:
                return PoolMonth(RatePlan(name=name), days)
            pools[pool] = PoolMonth(plan, days)
        return pools[pool]

    for pool, kb in CARRIED_KB.among(carried):
        month_of_pool(*pool).carried_kb = kb
    for pool, total in active_days(tally).items():
        month_of_pool(*pool).active_days = total
    for pool, sims in HAD_ACTIVE_DAY.among(tally.levels):
        month_of_pool(*pool).active_sims = sims
    for live, sims in LIVE_AT_END.among(tally.levels):
        month_of_pool(live.plan, live.group).live_at_end += sims
    for pool, kb in TERM_KB.among(tally.counts):
        month_of_pool(*pool).term_kb += kb
    for term, sims in renewals(tally):
        renewed = month_of_pool(term.plan, term.group)
        renewed.term_kb += sims * renewed.plan.included_kb
    for sent, size in BYTES.among(tally.counts):
        month_of_pool(sent.plan, sent.group).bytes[sent.state] = size
    for roaming, size in ROAMING_BYTES.among(tally.counts):
        month_of_pool(roaming.plan, roaming.group).roaming[roaming.zone] = size
    return pools

"""A data pool's month: of a rate plan and report group, or of one SIM that is not pooled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import days_in
from fleetbill_core.money import round_up
from fleetbill_core.tally import Key, MonthTally
from fleetbill_sims.domain.history import State
from fleetbill_sims.domain.states import KB


@dataclass(slots=True)
class PoolMonth:
    plan: RatePlan
    days_in_month: int
    carried_kb: int = 0
    active_days: int = 0
    active_sims: int = 0
    term_kb: int = 0
    live_at_end: int = 0
    bytes: dict[str, int] = field(default_factory=dict)  # by state

    def used_kb(self, state: str = State.ACTIVE) -> int:
        return round_up(self.bytes.get(state, 0), self.plan.rounding_kb * KB) // KB

    @property
    def added_kb(self) -> int:
        if self.plan.term_months > 1:
            return self.term_kb
        if self.plan.prorate_included:
            return -(-self.plan.included_kb * self.active_days // self.days_in_month)
        return self.plan.included_kb * self.active_sims

    @property
    def over_kb(self) -> int:
        return max(self.used_kb() - self.added_kb - self.carried_kb, 0)

    @property
    def carries_kb(self) -> int:
        if not self.plan.rollover or not self.live_at_end:
            return 0
        return max(self.added_kb + self.carried_kb - self.used_kb(), 0)


def pools_of(
    tally: MonthTally, carried: Mapping[Key, int], find_plan: Callable[[str], RatePlan | None]
) -> dict[Key, PoolMonth]:
    """By rate plan and report group. Data left in the pool of a plan that is not found lapses."""
    month, days = tally.month, days_in(tally.month)
    pools: dict[Key, PoolMonth] = {}

    def pool(name: str, group: str) -> PoolMonth:
        if (name, group) not in pools:
            plan = find_plan(name)
            if plan is None:
                return PoolMonth(RatePlan(name=name), days)
            pools[name, group] = PoolMonth(plan, days)
        return pools[name, group]

    for (kind, *key), kb in carried.items():
        if kind == "data":
            pool(*key).carried_kb = kb
    for place, total in tally.day_totals("active", days).items():
        pool(*place).active_days = total
    for place, sims in tally.standing("had_active_day"):
        pool(*place).active_sims = sims
    for (name, group, _), sims in tally.standing("live_at_end"):
        pool(name, group).live_at_end += sims
    for place, kb in tally.counted("term_kb"):
        pool(*place).term_kb += kb
    for (name, group, _, months, phase), sims in tally.standing("renewing"):
        if month % months == phase:
            pool(name, group).term_kb += sims * pool(name, group).plan.included_kb
    for (name, group, state), size in tally.counted("bytes"):
        pool(name, group).bytes[state] = size
    return pools

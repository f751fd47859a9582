"""Whether a portal action fits a SIM, and whether an account may take it by itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from fleetbill_contracts.events import Event
from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_contracts.prices import Package, UsagePrice
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import Instant, Month, month_of, start_of
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import check_new_service, reason_for
from fleetbill_metering.meter import Folded
from fleetbill_sims.domain.history import LIVE, SimHistory, State, StateInterval
from fleetbill_sims.domain.meter import METER

FoldWithTraffic = Callable[[Sequence[Event]], tuple[Folded, SimHistory]]
KbOverByPool = Mapping[tuple[str, str], int]  # The account's pools this month, by rate plan and report group.


def check_sim_action(
    event: Event,
    history: Sequence[Event],
    config: AccountConfig,
    fold: FoldWithTraffic,
    pools: KbOverByPool,
    *,
    may_hold: bool = True,
) -> Verdict:
    folded, after = fold([*history, event])
    misfit = reason_for(event, folded.ignored)
    if misfit or event.type == "sim.cancelled":
        return Verdict(misfit=misfit)
    change = _Change(event.time, config, fold(history)[1].intervals, after.intervals, pools)
    current = change.current
    named = event.data.get("rate_plan", current.plan), event.data.get("report_group", current.group)
    if event.type == "sim.activated" and current.state in LIVE and named != (current.plan, current.group):
        return Verdict(
            misfit=f"the SIM is {current.state}, so activating it keeps its rate plan and group; move it first"
        )
    refusal = check_new_service(METER, [event], history, config, may_hold=may_hold)
    return refusal or Verdict(misfit=None, loophole=next(change.loopholes(), None))


@dataclass(frozen=True)
class _Change:
    """A SIM's state intervals without an action and with it."""

    at: Instant
    config: AccountConfig
    before: list[StateInterval]
    after: list[StateInterval]
    pools: KbOverByPool

    @property
    def current(self) -> StateInterval:
        return [interval for interval in self.before if interval.start <= self.at][-1]

    def loopholes(self) -> Iterator[str]:
        known = {(old.state, old.plan, old.group, old.start) for old in self.before}
        for interval in self.after:
            if (
                interval.state not in LIVE
                or (interval.state, interval.plan, interval.group, interval.start) in known
            ):
                continue
            month = month_of(interval.start)
            version = self.config.find_catalog_version(month)
            if version is None or interval.plan not in version.rate_plans:
                continue
            plan = version.rate_plans[interval.plan]
            overage = self.config.price("sim_overage", plan.name, month, plan.overage_per_mb)
            if interval.state is State.ACTIVE:
                yield from self._extra_allowance(interval, plan)
            else:
                yield from self._cheap_traffic(interval, plan, overage)
            yield from self._new_pool(interval, plan, month, overage)

    def _earlier_this_month(self, state: State) -> list[StateInterval]:
        since = start_of(month_of(self.at))
        return [old for old in self.before if old.state is state and old.start <= self.at and old.end > since]

    def _cheap_traffic(self, interval: StateInterval, plan: RatePlan, overage: UsagePrice) -> Iterator[str]:
        """Traffic that costs less than Active traffic needs a limit, which the account may use once a month."""
        limits = plan.suspended if interval.state is State.SUSPENDED else plan.provisioned
        rate = _last_rate(limits.per_mb)
        if rate and rate >= _last_rate(overage):
            return
        cheap = "cheaper than Active traffic" if rate else "free"
        if interval.max_bytes is None:
            yield f"traffic while {interval.state} on the {plan.name} plan would be {cheap}, with no limit"
        elif interval.entered and any(
            run.bytes and month_of(run.time) == month_of(self.at)
            for old in self._earlier_this_month(interval.state)
            for run in old.traffic
        ):
            yield (
                f"the SIM has already sent traffic while {interval.state} this month, "
                f"which is {cheap}, and its limit would start again"
            )

    def _extra_allowance(self, interval: StateInterval, plan: RatePlan) -> Iterator[str]:
        """Where data is not prorated, one Active day adds a whole month's allowance to a pool."""
        if plan.prorate_included or plan.term_months > 1 or not plan.included_kb or interval.start != self.at:
            return
        pool = interval.plan, interval.group
        active_in = {(old.plan, old.group) for old in self._earlier_this_month(State.ACTIVE)}
        if pool in active_in:
            return
        if active_in:
            yield "the SIM has had this month's data allowance in another pool, and would get a second one"
        elif plan.pooled and self.pools.get(pool):
            yield "the pool is over its allowance, and the SIM would add a whole month's data for a part of the fee"

    def _new_pool(
        self, interval: StateInterval, plan: RatePlan, month: Month, overage: UsagePrice
    ) -> Iterator[str]:
        """Each report group has lines of its own, so each would get a price's free or cheap start."""
        if interval.group in ("default", self.current.group, *(group for _, group in self.pools)):
            return
        roaming = (
            self.config.price("sim_roaming", zone, month, price)
            for zone, price in (plan.roaming or {}).items()
        )
        if any(map(_starts_cheap, (overage, plan.provisioned.per_mb, plan.suspended.per_mb, *roaming))):
            yield f"a new report group would get the cheaper first band of the {plan.name} plan's data again"


def _last_rate(price: UsagePrice) -> Fraction:
    """What one more MB costs at a high volume."""
    if isinstance(price, Package):
        return exact(price.each) / exact(price.size)
    return exact(price if isinstance(price, str) else price.bands[-1].unit)


def _starts_cheap(price: UsagePrice) -> bool:
    if isinstance(price, str):
        return False
    if isinstance(price, Package):
        return bool(exact(price.free))
    first, *later = price.bands
    return any(exact(band.unit) > exact(first.unit) or exact(band.flat) > exact(first.flat) for band in later)

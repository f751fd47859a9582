"""Which rate plan applies in a month, and when a plan holds its account."""

from collections.abc import Iterable, Mapping
from typing import Final, NamedTuple

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_contracts.prices import Price
from fleetbill_core.calendar import Month, month_name, month_of, month_of_day
from fleetbill_core.errors import HeldError
from fleetbill_core.money import round_up
from fleetbill_core.tally import Key, Kind, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_sims.domain.history import LIVE, StateInterval

KB: Final = 1024  # bytes
MB_IN_KB: Final = 1024

_UNLISTED: Final = RatePlan(name="unlisted")


class OfPlan(NamedTuple):
    plan: str


class PlanField(NamedTuple):
    plan: str
    field: str


IN_USE: Final = Kind("uses", OfPlan)  # a level of SIMs
FIXED: Final = Kind("shape", PlanField)  # carried: the value that the field had when the plan was first used


def rate_plan(config: AccountConfig, name: str, month: Month) -> RatePlan:
    """A plan that the catalog lacks folds as one with no limits. The month's usage then holds the account."""
    version = config.find_catalog_version(month)
    return version.rate_plans.get(name, _UNLISTED) if version else _UNLISTED


def rounded_kb(plan: RatePlan, size: int) -> int:
    """Bytes, rounded up to a multiple of the plan's rounding_kb."""
    return round_up(size, plan.rounding_kb * KB) // KB


def tally_plans_in_use(tally: Tally, intervals: Iterable[StateInterval]) -> None:
    for interval in intervals:
        if interval.state in LIVE and (days := interval.counted_days):
            _, last_day = days
            tally.months(IN_USE(interval.plan), month_of(interval.start), month_of_day(last_day) + 1)


class PlansInUse:
    """An account's rate plans, for billing one month. Raises HeldError for a plan that cannot be billed."""

    def __init__(self, config: AccountConfig, carried: Mapping[Key, int]) -> None:
        self.config = config
        self.fixed = {FIXED(*field): value for field, value in FIXED.among(carried)}

    def check(self, tally: MonthTally) -> None:
        for used, _ in sorted(IN_USE.among(tally.levels)):
            self.get(used.plan, tally.month)

    def get(self, name: str, month: Month) -> RatePlan:
        """A plan must keep the term_months and pooled that it had when the account first used it."""
        plan = self.config.listed(self.config.catalog_version(month).rate_plans, "rate plan", name, month)
        for field, value in (("term_months", plan.term_months), ("pooled", int(plan.pooled))):
            if self.fixed.setdefault(FIXED(name, field), value) != value:
                raise HeldError(f"{field} of its rate plan {name!r} would change in {month_name(month)}")
        return plan

    def has_terms(self, name: str) -> bool:
        """As far as is known from earlier use, so the plan need not be in any later catalog."""
        return self.fixed.get(FIXED(name, "term_months"), 1) > 1

    def access_fee(self, name: str, month: Month) -> Price:
        return self.config.price("sim_access", name, month, self.get(name, month).access_fee)

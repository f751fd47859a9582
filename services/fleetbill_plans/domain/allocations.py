"""An allocation is one device on one plan within one month. This is how it is paid for, and how much of it is used."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import Final

from fleetbill_core.calendar import Day, Instant, Month, days_in, last_day, month_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_plans.domain.keys import Paid
from fleetbill_plans.domain.pool import Credits
from fleetbill_plans.domain.turns import Turn

# By the account's `payment`, how an allocation is paid for if the pool has no credit. None means that it is refused.
WITHOUT_CREDIT: Final[dict[str | None, Paid | None]] = {
    "prepay_auto": "purchase",
    "prepay": None,
    "postpay": "postpay",
    None: "unknown",
}


@dataclass(slots=True)
class Allocation:
    plan: str
    since: Instant  # when the device last came on a plan after a break
    first_day: Day
    last_day: Day
    paid: Paid
    cost: str | None
    renewal: bool
    changed_to: str | None = None


def pay(
    config: AccountConfig, pool: Credits, plan: str, at: Instant, turn: Turn
) -> tuple[Paid | None, str | None]:
    """How a new allocation is paid for, and what its credit cost. It takes a credit whatever the `payment`."""
    month = month_of(at)
    if month < config.first:
        return "before billing", None
    if month > config.last:
        return "after billing", None
    if credit := pool.take(plan, turn):
        return "credit", credit.cost
    return WITHOUT_CREDIT[config.payment(at)], None


def used_share(
    config: AccountConfig, month: Month, plan: str, first: Day, last: Day, changed_to: str | None
) -> Fraction:
    """The used share of a credit. A downgrade or a cancellation uses the month up; only an upgrade ends it early."""
    version = config.catalog_version(month)
    names = list(version.plans)
    upgraded = changed_to in names and names.index(changed_to) > names.index(plan)
    last_used = last if upgraded else last_day(month)
    share = Fraction(last_used - first + 1, days_in(month))
    if version.catalog.plans and version.catalog.plans.share == "whole_percent":
        return Fraction(ceil(share * 100), 100)
    return share

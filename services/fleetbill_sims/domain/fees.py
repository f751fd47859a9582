"""Fees for changes of state: which one is due, and what it costs."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from fleetbill_contracts.meters.sims import Fees
from fleetbill_core.calendar import DAY, Instant, month_of, months_later
from fleetbill_core.tally import Kind, MonthTally, Tally
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.history import Fee, State, StateInterval
from fleetbill_sims.domain.rate_plans import PlansInUse


class PoolFee(NamedTuple):
    plan: str
    group: str
    item: str


FEES: Final = Kind("fee", PoolFee)  # a count


def within_identifier_hold(left: StateInterval, at: Instant, hold_months: int) -> bool:
    """An entry within the hold is a reprovision, unless it names another module."""
    return left.state is State.CANCELLED and at < months_later(left.start // DAY, hold_months) * DAY


def fee_for_change(old: State, new: State, *, ever_active: bool) -> str | None:
    """The line item, apart from the fee for an entry."""
    if new is State.CANCELLED:
        return "sim_deactivation"
    if new is State.SUSPENDED:
        return "sim_suspension"
    if new is not State.ACTIVE:
        return None
    if old is State.SUSPENDED:
        return "sim_unsuspension"
    return "sim_reactivation" if ever_active else "sim_first_activation"


def tally_fees(tally: Tally, fees: Iterable[Fee]) -> None:
    for fee in fees:
        tally.count(month_of(fee.at), FEES(fee.plan, fee.group, fee.item))


def price_of(item: str, fees: Fees) -> str:
    return {
        "sim_provision": fees.provision,
        "sim_reprovision": fees.reprovision,
        "sim_first_activation": fees.first_activation,
        "sim_reactivation": fees.reactivation,
        "sim_suspension": fees.suspension,
        "sim_unsuspension": fees.reactivation if fees.unsuspension is None else fees.unsuspension,
        "sim_deactivation": fees.deactivation,
    }[item]


def bill_fees(usage: MonthUsage, tally: MonthTally, plans: PlansInUse) -> None:
    for fee, times in sorted(FEES.among(tally.counts)):
        price = price_of(fee.item, plans.get(fee.plan, tally.month).fees)
        usage.count(fee.item, fee.plan, tally.month, times, price, group=fee.group)

"""A month's credits, purchases, refunds and postpaid days, by plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction

from fleetbill_contracts.meters.plans import Plan
from fleetbill_contracts.prices import Price, first_unit
from fleetbill_contracts.usage import Floor, Refund
from fleetbill_core.calendar import Month, days_in, month_name, month_of, start_of
from fleetbill_core.errors import HeldError
from fleetbill_core.money import exact
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Cause, MonthUsage
from fleetbill_metering.ties import warn_of_ties
from fleetbill_plans.domain import keys
from fleetbill_plans.domain.allocations import WITHOUT_CREDIT
from fleetbill_plans.domain.allocations import used_share as used_share


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, month_usage = tally.month, MonthUsage()
    if month > config.last:
        return month_usage
    _check_plans(config, tally)
    bill_credits_added(month_usage, config, month)
    bill_purchases(month_usage, config, tally)
    if config.billed(month + 1):
        bill_renewals(month_usage, config, tally)
    if config.billed(month):
        refund_unused(month_usage, config, tally)
        bill_postpaid(month_usage, config, tally)
    month_usage.plan_credits = credits_left(config, tally, carried)
    month_usage.carried = {keys.CREDITS_LEFT(plan): left for plan, left in month_usage.plan_credits.items()}
    warn_of_ties(month_usage, tally, "device")
    return month_usage


def _plan(config: AccountConfig, name: str, month: Month) -> Plan:
    return config.listed(config.catalog_version(month).plans, "plan", name, month)


def _price(config: AccountConfig, name: str, month: Month) -> Price:
    return config.price("plans", name, month, _plan(config, name, month).price)


def _no_payment(month: Month) -> HeldError:
    return HeldError(
        f"it has device plans in {month_name(month)} but no payment setting; set it to prepay, prepay_auto or postpay"
    )


def _check_plans(config: AccountConfig, tally: MonthTally) -> None:
    """Every plan that is used or asked for must be in the catalog, also before billing starts."""
    month, renewed = tally.month, keys.by_plan(keys.RENEWED, tally.levels)
    allocated = (allocation.plan for allocation, _ in keys.ALLOCATION.among(tally.counts))
    for name in sorted({*allocated, *renewed, *keys.by_plan(keys.REFUSED, tally.counts)}):
        _plan(config, name, month)
    if renewed and config.billed(month) and config.payment(start_of(month)) is None:
        raise _no_payment(month)


def credits_left(config: AccountConfig, tally: MonthTally, carried: Mapping[Key, int]) -> dict[str, int]:
    """By plan, the credits that are in the pool after the renewals that the month's invoice covers."""
    left = keys.by_plan(keys.CREDITS_LEFT, carried)
    for event in config.of_type("credits.added"):
        if month_of(event.time) == tally.month:
            left[event.data["plan"]] += event.data["quantity"]
    for start, devices in keys.START.among(tally.counts):
        if start.paid == "credit":
            left[start.plan] -= devices
    left.subtract(keys.by_plan(keys.RENEWING_WITH_CREDIT, tally.counts))
    return {plan: credits for plan, credits in sorted(left.items()) if credits}


def bill_credits_added(month_usage: MonthUsage, config: AccountConfig, month: Month) -> None:
    """The `amount` of added credits is billed in the month in which they are added."""
    quantities: Counter[str] = Counter()
    amounts: defaultdict[str, Fraction] = defaultdict(Fraction)
    for event in config.of_type("credits.added"):
        if month_of(event.time) == month:
            name = _plan(config, event.data["plan"], month).name
            if amount := exact(event.data.get("amount", "0")):
                quantities[name] += event.data["quantity"]
                amounts[name] += amount
    for name in sorted(quantities):
        month_usage.count("plan_credits", name, month, quantities[name], "0", stated=str(amounts[name]))


def bill_purchases(month_usage: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    """With `prepay_auto`, an activation or a change that finds the pool empty buys a credit at list price."""
    month = tally.month
    for start, devices in sorted(keys.START.among(tally.counts)):
        if start.paid == "unknown":
            raise _no_payment(month)
        if start.paid == "purchase":
            list_price = first_unit(_price(config, start.plan, month))
            month_usage.count("plan_purchase", start.plan, month, devices, list_price)


def bill_renewals(month_usage: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    """With `prepay_auto`, the next month's renewals that find the pool empty are bought in advance."""
    period = tally.month + 1
    renewing = keys.by_plan(keys.RENEWING, tally.levels)
    without_credit = renewing - keys.by_plan(keys.RENEWING_WITH_CREDIT, tally.counts)
    paid = WITHOUT_CREDIT[config.payment(start_of(period))]
    for plan, devices in sorted(without_credit.items()):
        if paid == "unknown":
            raise _no_payment(period)
        if paid == "purchase":
            month_usage.count(
                "plan_purchase", plan, period, devices, first_unit(_price(config, plan, period))
            )
            month_usage.causes.append(Cause(plan, start_of(period), "credit_purchased", plan, devices))


def refund_unused(month_usage: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    """An allocation that was paid with a credit is refunded its unused share. Rating caps that at the credit's cost."""
    month = tally.month
    unused: dict[str, defaultdict[str | None, Fraction]] = {}
    for allocation, devices in keys.ALLOCATION.among(tally.counts):
        if allocation.paid in ("credit", "purchase"):
            days = allocation.first_day, allocation.last_day
            if share := used_share(config, month, allocation.plan, *days, allocation.changed_to) - 1:
                unused.setdefault(allocation.plan, defaultdict(Fraction))[allocation.cost] += share * devices
    for plan, by_cost in sorted(unused.items()):
        refunds = [Refund(quantity=str(by_cost[cost]), cost=cost) for cost in sorted(by_cost, key=str)]
        quantity = sum(by_cost.values(), Fraction())
        month_usage.count("plan_unused", plan, month, quantity, _price(config, plan, month), refunds=refunds)


def _postpaid_lengths(config: AccountConfig, tally: MonthTally) -> dict[str, Counter[int]]:
    """By plan, how many postpaid allocations had each number of days."""
    whole_month = days_in(tally.month)
    lengths: defaultdict[str, Counter[int]] = defaultdict(Counter)
    if config.payment(start_of(tally.month)) == "postpay":
        renewed = keys.by_plan(keys.RENEWED, tally.levels)
        for plan, devices in (renewed - keys.by_plan(keys.RENEWED_WITH_CREDIT, tally.counts)).items():
            lengths[plan][whole_month] += devices
    for allocation, devices in keys.ALLOCATION.among(tally.counts):
        if allocation.paid == "postpay":
            lengths[allocation.plan][allocation.days] += devices
            if allocation.renewal:  # It was counted above as a whole month.
                lengths[allocation.plan][whole_month] -= devices
    return {plan: +counts for plan, counts in lengths.items()}


def bill_postpaid(month_usage: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    """Each postpaid allocation counts its days over the days in the month. Rating tops up to the minimum spend."""
    month, days = tally.month, days_in(tally.month)
    for plan, lengths in sorted(_postpaid_lengths(config, tally).items()):
        total = sum(length * devices for length, devices in lengths.items())
        facts = {"allocations": str(lengths.total()), "days": str(total), "days_in_month": str(days)}
        price, minimum = _price(config, plan, month), _plan(config, plan, month).minimum_spend
        month_usage.count("plan_usage", plan, month, Fraction(total, days), price, facts=facts)
        if minimum != "0":
            floor = Floor(minimum_spend=minimum, days_in_month=days, allocations=sorted(lengths.items()))
            month_usage.count("plan_minimum", plan, month, Fraction(total, days), price, floor=floor)

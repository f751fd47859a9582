"""A month's purchases, refunds and postpaid days, by plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from math import ceil

from fleetbill_contracts.meters.plans import Plan
from fleetbill_contracts.prices import Price, first_unit
from fleetbill_contracts.usage import Floor, Refund
from fleetbill_core.calendar import Day, Month, days_in, last_day, month_name, month_of, start_of
from fleetbill_core.errors import HeldError
from fleetbill_core.money import exact
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Cause, MonthUsage
from fleetbill_plans.domain.rules import WITHOUT_CREDIT


def used_share(
    config: AccountConfig, month: Month, plan: str, first: Day, last: Day, changed_to: str | None
) -> Fraction:
    """Of a credit. A downgrade or a cancellation uses the month up; only an upgrade ends it early."""
    version = config.catalog_version(month)
    names = list(version.plans)
    upgraded = changed_to in names and names.index(changed_to) > names.index(plan)
    share = Fraction((last if upgraded else last_day(month)) - first + 1, days_in(month))
    if version.catalog.plans and version.catalog.plans.share == "whole_percent":
        return Fraction(ceil(share * 100), 100)
    return share


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, found = tally.month, MonthUsage()
    pool: Counter[str] = Counter({key[0]: credits for key, credits in carried.items()})
    for kind in ("allocation", "refused"):
        for name in sorted({key[0] for key, _ in tally.counted(kind)}):
            _plan(config, name, month)
    for (name,), _ in sorted(tally.standing("renewed")):
        _plan(config, name, month)
    _add_credits(found, config, month, pool)
    _take_credits(found, config, month, dict(tally.counted("start")), pool)
    renewals = Counter(dict(tally.counted("renewal")))
    if month + 1 >= config.first:
        paid = WITHOUT_CREDIT[config.payment(start_of(month + 1))]
        renewals.update({(name, paid): devices for (name,), devices in tally.standing("renewing")})
    _take_credits(found, config, month + 1, renewals, pool)
    found.causes = [
        Cause(name, start_of(month + 1), "credit_purchased", name, devices)
        for (name, paid), devices in sorted(renewals.items())
        if paid == "purchase"
    ]
    if month >= config.first:
        _refund_unused(found, config, tally)
        _bill_postpaid(found, config, tally)
    found.plan_credits = {name: pool[name] for name in sorted(pool) if pool[name]}
    found.carried = {(name,): credits for name, credits in found.plan_credits.items()}
    return found


def _plan(config: AccountConfig, name: str, month: Month) -> Plan:
    return config.listed(config.catalog_version(month).plans, "plan", name, month)


def _price(config: AccountConfig, name: str, month: Month) -> Price:
    return config.price("plans", name, month, _plan(config, name, month).price)


def _add_credits(found: MonthUsage, config: AccountConfig, month: Month, pool: Counter[str]) -> None:
    quantities: Counter[str] = Counter()
    amounts: defaultdict[str, Fraction] = defaultdict(Fraction)
    for event in config.of_type("credits.added"):
        if month_of(event.time) == month:
            name = _plan(config, event.data["plan"], month).name
            pool[name] += event.data["quantity"]
            if amount := exact(event.data.get("amount", "0")):
                quantities[name] += event.data["quantity"]
                amounts[name] += amount
    for name in sorted(quantities):
        found.count("plan_credits", name, month, quantities[name], "0", stated=str(amounts[name]))


def _take_credits(
    found: MonthUsage,
    config: AccountConfig,
    period: Month,
    allocations: Mapping[Key, int],
    pool: Counter[str],
) -> None:
    for (name, paid), devices in sorted(allocations.items()):
        if paid == "unknown":
            raise HeldError(f"it has device plans in {month_name(period)} but no payment; set it")
        if paid == "credit":
            pool[name] -= devices
        elif paid == "purchase":
            price = _price(config, name, period)
            found.count("plan_purchase", name, period, devices, first_unit(price))


def _refund_unused(found: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    month = tally.month
    unused: dict[str, defaultdict[str | None, Fraction]] = {}
    for (name, paid, cost, first, last, changed_to), devices in tally.counted("allocation"):
        if paid in ("credit", "purchase"):
            share = used_share(config, month, name, first, last, changed_to) - 1
            if share:
                unused.setdefault(name, defaultdict(Fraction))[cost] += share * devices
    for name, by_cost in sorted(unused.items()):
        refunds = [Refund(quantity=str(by_cost[cost]), cost=cost) for cost in sorted(by_cost, key=str)]
        quantity = sum(by_cost.values(), Fraction())
        found.count("plan_unused", name, month, quantity, _price(config, name, month), refunds=refunds)


def _bill_postpaid(found: MonthUsage, config: AccountConfig, tally: MonthTally) -> None:
    month, days = tally.month, days_in(tally.month)
    lengths: defaultdict[str, Counter[int]] = defaultdict(Counter)
    for (name, paid, _, first, last, _), devices in tally.counted("allocation"):
        if paid == "postpay":
            lengths[name][last - first + 1] += devices
    if config.payment(start_of(month)) == "postpay":
        for (name,), devices in tally.standing("renewed"):
            lengths[name][days] += devices
    for name, allocations in sorted(lengths.items()):
        total = sum(length * devices for length, devices in allocations.items())
        facts = {"allocations": str(allocations.total()), "days": str(total), "days_in_month": str(days)}
        price, minimum = _price(config, name, month), _plan(config, name, month).minimum_spend
        found.count("plan_usage", name, month, Fraction(total, days), price, facts=facts)
        if minimum != "0":
            floor = Floor(minimum_spend=minimum, days_in_month=days, allocations=sorted(allocations.items()))
            found.count("plan_minimum", name, month, Fraction(total, days), price, floor=floor)

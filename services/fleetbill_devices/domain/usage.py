"""A month's device-days, by tier."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction

from fleetbill_core.calendar import DAY, Month, days_in, first_day
from fleetbill_core.tally import Key, MonthTally
from fleetbill_devices.domain.rules import ACTIVE_DAYS
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage


def daily_tiers(config: AccountConfig, month: Month) -> list[str]:
    """The highest tier that counted on each day. The month's catalog must have tiers."""
    rank = {name: place for place, name in enumerate(config.catalog_version(month).tiers)}
    changes = [(event.time, event.data["tier"]) for event in config.of_type("account.tier_changed")]
    current = next(iter(rank))
    if not changes:
        return [current] * days_in(month)
    tiers, place = [], 0
    for day in range(first_day(month), first_day(month + 1)):
        counted = [current]
        while place < len(changes) and changes[place][0] < (day + 1) * DAY:
            at, current = changes[place]
            if at < day * DAY or (at == day * DAY and (place == 0 or changes[place - 1][0] < at)):
                counted.clear()  # What was left by midnight does not count for the day that begins.
            counted.append(current)
            place += 1
        tiers.append(max(counted, key=lambda name: config.listed(rank, "tier", name, month)))
    return tiers


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, month_usage = tally.month, MonthUsage()
    # The month before billing starts is walked even if nothing happened in it, and needs no catalog then.
    idle = month < config.first and not (tally.counts or tally.levels)
    version = config.find_catalog_version(month) if idle else config.catalog_version(month)
    if version is None or version.catalog.devices is None:
        return month_usage
    days = days_in(month)
    device_days: Counter[str] = Counter()
    for tier, devices in zip(daily_tiers(config, month), tally.daily(ACTIVE_DAYS, days), strict=True):
        device_days[tier] += devices
    monthly = version.catalog.devices.per == "month"
    for name, listed in version.tiers.items():
        if device_days[name]:
            facts = {"device_days": str(device_days[name])} | (
                {"days_in_month": str(days)} if monthly else {}
            )
            quantity = Fraction(device_days[name], days if monthly else 1)
            price = config.price("devices", name, month, listed.price)
            month_usage.count("device_days", name, month, quantity, price, facts=facts)
    return month_usage

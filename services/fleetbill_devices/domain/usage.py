"""A month's device-days, by tier."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from fleetbill_core.calendar import DAY, Instant, Month, days_in, first_day
from fleetbill_core.tally import Key, MonthTally
from fleetbill_devices.domain.rules import ACTIVE_DAYS
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.ties import warn_of_ties


class TierChange(NamedTuple):
    at: Instant
    tier: str


def daily_tiers(config: AccountConfig, month: Month) -> list[str]:
    """The highest tier that counted on each day. The month's catalog must have tiers.

    A tier that the catalog lacks counts as the highest, since nobody can say that it is not.
    """
    version = config.catalog_version(month)
    rank = {name: position for position, name in enumerate(version.tiers)}
    changes = [TierChange(event.time, event.data["tier"]) for event in config.of_type("account.tier_changed")]
    current = version.catalog.devices.default if version.catalog.devices else ""
    tiers, done = [], 0
    for day in range(first_day(month), first_day(month + 1)):
        counted, entered_today = [current], False
        while done < len(changes) and changes[done].at < (day + 1) * DAY:
            at, current = changes[done]
            if at <= day * DAY and not entered_today:
                counted.clear()  # A tier that was left by midnight does not count for the day that begins.
            counted.append(current)
            done, entered_today = done + 1, at >= day * DAY
        tiers.append(max(counted, key=lambda name: rank.get(name, len(rank))))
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
        if devices:  # A tier is used only on a day with an active device.
            config.listed(version.tiers, "tier", tier, month)
            device_days[tier] += devices
    warn_of_ties(month_usage, tally, "device")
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

"""The names that a catalog version sells."""

from collections.abc import Collection

from fleetbill_contracts.meters import METERS
from fleetbill_contracts.meters.consumption import Consumption, price_name
from fleetbill_contracts.prices import Named
from fleetbill_metering.catalogs import CatalogVersion


def listed_names(version: CatalogVersion, meter: str) -> Collection[str]:
    """What events can name: tiers, plans, rate plans and zones, user types, or metrics."""
    section = getattr(version.catalog, meter)
    lists = [value for _, value in section or () if isinstance(value, list)]
    return {item.name for items in lists for item in items if isinstance(item, Named)}


def priced_names(version: CatalogVersion, part: str) -> Collection[str]:
    """The names for which that part of an account's `prices` replaces a price."""
    if part in ("sim_access", "sim_overage"):
        return version.rate_plans
    if part == "sim_roaming":
        return {zone for plan in version.rate_plans.values() for zone in plan.roaming or ()}
    if part == "consumption":
        section: Consumption | None = getattr(version.catalog, part)
        metrics = section.metrics if section else []
        return {
            price_name(metric.name, variant) for metric in metrics for variant in (None, *metric.variants)
        }
    return listed_names(version, next(name for name, meter in METERS.items() if part in meter.own_prices))

"""Zones: where a record was sent, and what roaming costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_core.calendar import Month
from fleetbill_core.tally import Kind, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import CatalogVersion
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.per_version import per_version
from fleetbill_sims.domain.history import Run, Traffic
from fleetbill_sims.domain.rate_plans import MB_IN_KB, PlansInUse, rate_plan, rounded_kb


class PoolZone(NamedTuple):
    plan: str
    group: str
    zone: str


class InZone(NamedTuple):
    zone: str


ROAMING_BYTES: Final = Kind("roaming", PoolZone)  # of all states together
OWN_ROAMING_KB: Final = Kind("own_roaming_kb", PoolZone)  # rounded by each SIM that is not pooled
UNLISTED_ZONE: Final = Kind("unlisted_zone", InZone)  # a count of runs that name it


@dataclass(frozen=True, slots=True)
class ZoneList:
    """A catalog's zones. With none, a record's zone, network and country are ignored."""

    names: Mapping[str, str] = field(default_factory=dict)  # each under itself
    by_network: Mapping[str, str] = field(default_factory=dict)
    by_country: Mapping[str, str] = field(default_factory=dict)

    def zone_of(self, record: Traffic) -> str | None:
        """The zone that it names; else the one that lists its network; else the one that lists its country."""
        if not self.names:
            return None
        return record.zone or self.by_network.get(record.network) or self.by_country.get(record.country)


_NO_ZONES: Final = ZoneList()


@per_version
def zones_of(version: CatalogVersion) -> ZoneList:
    zones = (version.catalog.sims.zones if version.catalog.sims else None) or []
    return ZoneList(
        {zone.name: zone.name for zone in zones},
        {network: zone.name for zone in zones for network in zone.networks},
        {country: zone.name for zone in zones for country in zone.countries},
    )


def find_zones(config: AccountConfig, month: Month) -> ZoneList:
    version = config.find_catalog_version(month)
    return zones_of(version) if version else _NO_ZONES


def tally_roaming(tally: Tally, month: Month, plan: str, group: str, run: Run) -> None:
    for zone, size in run.roaming.items():
        tally.count(month, ROAMING_BYTES(plan, group, zone), size)
    if run.unlisted_zone:
        tally.count(month, UNLISTED_ZONE(run.unlisted_zone))


def roaming_kb(tally: MonthTally, config: AccountConfig) -> dict[PoolZone, int]:
    """Summed per pool and zone, and rounded like other traffic."""
    used: dict[PoolZone, int] = {}
    for roaming, size in sorted(ROAMING_BYTES.among(tally.counts)):
        plan = rate_plan(config, roaming.plan, tally.month)
        used[roaming] = (
            rounded_kb(plan, size) if plan.pooled else tally.counts.get(OWN_ROAMING_KB(*roaming), 0)
        )
    return used


def bill_roaming(usage: MonthUsage, tally: MonthTally, plans: PlansInUse) -> None:
    """Naming a zone that the catalog lacks holds the account."""
    month, config = tally.month, plans.config
    for named, _ in sorted(UNLISTED_ZONE.among(tally.counts)):
        config.listed(find_zones(config, month).names, "zone", named.zone, month)
    for (name, group, zone), used in roaming_kb(tally, config).items():
        listed = config.listed(plans.get(name, month).roaming or {}, "roaming price", zone, month)
        usage.count(
            "sim_roaming",
            name,
            month,
            Fraction(used, MB_IN_KB),
            config.price("sim_roaming", zone, month, listed),
            variant=zone,
            group=group,
            facts={"used_kb": str(used)},
        )

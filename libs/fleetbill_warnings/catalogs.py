"""Warnings about catalogs."""

import re
from collections.abc import Iterator

from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import suggestion
from fleetbill_contracts.prices import Bands, Package, UsagePrice
from fleetbill_contracts.series import series_of
from fleetbill_core.calendar import BEGINNING, month_name, month_text
from fleetbill_core.money import exact
from fleetbill_metering.catalogs import CatalogVersion
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Facts
from fleetbill_warnings.names import priced_names


def _is_free(price: UsagePrice) -> bool:
    if isinstance(price, Package):
        return not exact(price.each)
    if isinstance(price, Bands):
        return not any(exact(band.unit) or exact(band.flat) for band in price.bands)
    return not exact(price)


def latest_versions(facts: Facts) -> Iterator[BillingWarning]:
    """Earlier versions are not checked, because a new version is the usual fix."""
    for versions in facts.versions.values():
        yield from within_version(versions[-1])


def within_version(version: CatalogVersion) -> Iterator[BillingWarning]:
    yield from _free_traffic(version)
    yield from _unknown_zones(version)
    yield from _numbers_not_continued(version)


def _numbers_not_continued(version: CatalogVersion) -> Iterator[BillingWarning]:
    seller = version.catalog.seller
    if seller is None or (last := seller.continue_after) is None:
        return
    years = [version.start // 12, *map(int, re.findall(r"(?=([0-9]{4}))", last))]
    series = [series_of(seller.number_format, year) for year in years]
    if all(each.serial_of(last) is None for each in series):
        problem = (
            f"In catalog {version.name!r}, `continue_after` is {last!r}, but numbers look like "
            f"{series[0].number(1)!r}. They will start from 1."
        )
        yield BillingWarning("numbers_not_continued", problem, catalog=version.name)


def _unknown_zones(version: CatalogVersion) -> Iterator[BillingWarning]:
    sims = version.catalog.sims
    zones = {zone.name for zone in sims.zones or ()} if sims else set()
    for name in sorted(set(priced_names(version, "sim_roaming")) - zones):
        problem = (
            f"Catalog {version.name!r} has a roaming price for the zone {name!r}, which it does not list"
            f"{suggestion(name, zones) or '.'}"
        )
        yield BillingWarning("unknown_zone", problem, catalog=version.name)


def _free_traffic(version: CatalogVersion) -> Iterator[BillingWarning]:
    for plan in version.rate_plans.values():
        if _is_free(plan.access_fee) and _is_free(plan.overage_per_mb):
            continue  # Active SIMs cost nothing either.
        states = [
            state
            for state, limits in {"provisioned": plan.provisioned, "suspended": plan.suspended}.items()
            if limits.max_kb is None and limits.max_days is None and _is_free(limits.per_mb)
        ]
        if states:
            problem = (
                f"In catalog {version.name!r}, traffic on the rate plan {plan.name!r} is free with no limit "
                f"while a SIM is {' or '.join(states)}."
            )
            yield BillingWarning("free_traffic", problem, catalog=version.name)


def _defaults(version: CatalogVersion) -> dict[str, tuple[str, bool]]:
    """The default tier and user type, each with whether the catalog names it."""
    devices, users = version.catalog.devices, version.catalog.users
    defaults = {}
    if devices:
        defaults["tier"] = devices.default, devices.default_tier is not None
    if users:
        defaults["user type"] = users.default, users.default_type is not None
    return defaults


def changed_defaults(facts: Facts) -> Iterator[BillingWarning]:
    for old, new in facts.successions():
        before = _defaults(old)
        for what, (name, is_named) in _defaults(new).items():
            if what not in before or before[what][0] == name:
                continue
            if old.start >= new.start and (is_named or new is not facts.versions[new.name][0]):
                continue  # This replaces a version. It is the fix, or it is compared with its predecessor.
            problem = (
                f"Catalog {new.name!r} from {month_text(new.start)} changes the default {what} from "
                f"{before[what][0]!r} to {name!r}. That moves everyone who has not been given a {what}."
            )
            yield BillingWarning("default_changed", problem, catalog=new.name, until=new.start + 1)


def unused_catalogs(facts: Facts) -> Iterator[BillingWarning]:
    """A catalog that an account once used is not reported, nor any while there are no accounts."""
    if not facts.has_all_accounts:
        return
    used = {
        config.settings_at(event.time).catalog
        for config in facts.configs.values()
        for event in config.of_type("account.configured")
    }
    for name in facts.versions.keys() - used if used else ():
        problem = f"No account uses the catalog {name!r}{suggestion(name, used) or '.'}"
        yield BillingWarning("unused_catalog", problem, catalog=name)


def reach_into_closed_months(before: Facts, event: Event, *, is_sent: bool) -> Iterator[BillingWarning]:
    """For a catalog that is about to be published. One mistyped `from` can reprice years of history."""
    version, versions = CatalogVersion(event), before.versions.get(event.subject, [])
    current = version_in(versions, version)
    if before.first_open == BEGINNING or current is None or _content(current) == _content(version):
        return
    closed = month_name(before.first_open - 1)
    # An earliest version also applies to all the months before it.
    if version.start < before.first_open or version.start <= versions[0].start:
        reach = f"reaches into closed months (through {closed})"
    elif version.start == before.first_open:
        reach = f"reaches what the invoices of closed {closed} billed in advance"
    else:
        return
    problem = f"Catalog {version.name!r} from {month_text(version.start)} {reach}."
    if is_sent:
        problem += f" It is event {event.id!r} of source {event.source!r}."
    yield BillingWarning("catalog_reaches_closed_months", problem, catalog=version.name)


def version_in(versions: list[CatalogVersion], new: CatalogVersion) -> CatalogVersion | None:
    """The version that the new one's first month has so far."""
    earlier = [version for version in versions if version.start <= new.start]
    return earlier[-1] if earlier else next(iter(versions), None)


def _content(version: CatalogVersion) -> dict[str, object]:
    return version.catalog.model_dump(exclude={"start"})

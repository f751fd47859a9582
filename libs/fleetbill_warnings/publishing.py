"""The warnings that belong to some events that are about to be published."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import CATALOG
from fleetbill_metering.catalogs import CatalogVersion
from fleetbill_metering.event_set import EventSet
from fleetbill_warnings.catalogs import reach_into_closed_months, version_in, within_version
from fleetbill_warnings.checks import all_warnings, in_order, is_current
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Facts


def facts_after(before: Facts, stored: Iterable[Event], events: Sequence[Event]) -> Facts:
    """`stored` are the events that `before` was made from."""
    combined = Facts.from_events(EventSet([*stored, *events]), before.now)
    after = replace(before, versions=combined.versions, configs=combined.configs, replacements=[], uses={})
    for name, versions in after.versions.items():
        starts = {CatalogVersion(event).start for event in events if _publishes(event, name)}
        for version in versions:
            if version.start in starts and (old := version_in(before.versions.get(name, []), version)):
                after.replacements.append((old, version))
    return after


def _publishes(event: Event, catalog: str) -> bool:
    return event.type == CATALOG and event.subject == catalog


def warnings_for(
    before: Facts, after: Facts, events: Sequence[Event], *, is_sent: bool
) -> list[BillingWarning]:
    """All that the events bring about, and those that already stand for their accounts and catalogs."""
    catalogs = [event for event in events if event.type == CATALOG]
    accounts, names = {event.account for event in events}, {event.subject for event in catalogs}
    earlier = set(all_warnings(before))
    warnings = [
        warning
        for warning in all_warnings(after)
        if warning not in earlier
        or (is_current(after, warning) and (warning.account in accounts or warning.catalog in names))
    ]
    latest = {(event.subject, event.data["from"]): event for event in sorted(catalogs, key=Event.order)}
    for event in catalogs:
        warnings += reach_into_closed_months(before, event, is_sent=is_sent)
    for event in {name: latest[name, start] for name, start in sorted(latest)}.values():
        warnings += within_version(CatalogVersion(event))
    return in_order(warnings)

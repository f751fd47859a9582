"""Every published version of every catalog, and which one a month has."""

from bisect import bisect_right
from collections.abc import Iterable

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, Month, parse_month


class CatalogVersion:
    """One version of a catalog, with its lists by name. The dicts keep the listed order, lowest first."""

    def __init__(self, event: Event) -> None:
        self.name = event.subject
        self.catalog = catalog = Catalog.model_validate(event.data)
        self.start = parse_month(catalog.start)
        self.tiers = {tier.name: tier for tier in catalog.devices.tiers} if catalog.devices else {}
        self.plans = {plan.name: plan for plan in catalog.plans.skus} if catalog.plans else {}
        self.user_types = {kind.name: kind for kind in catalog.users.types} if catalog.users else {}
        self.rate_plans = {plan.name: plan for plan in catalog.sims.rate_plans} if catalog.sims else {}


class Catalogs:
    def __init__(self, events: Iterable[Event]) -> None:
        latest = {(event.subject, event.data["from"]): event for event in sorted(events, key=Event.order)}
        self._versions: dict[str, list[CatalogVersion]] = {}
        for name, start in sorted(latest):
            self._versions.setdefault(name, []).append(CatalogVersion(latest[name, start]))
        self._starts = {
            name: [version.start for version in versions] for name, versions in self._versions.items()
        }

    def find(self, name: str, month: Month) -> CatalogVersion | None:
        if name not in self._versions:
            return None
        return self._versions[name][max(bisect_right(self._starts[name], month) - 1, 0)]

    def starts(self, name: str) -> list[Month]:
        return self._starts.get(name, [])

    def reach(self, start: Month) -> Month:
        """The first month that a version from `start` can change, the advance billed before it included."""
        if any(start <= starts[0] for starts in self._starts.values()):
            return BEGINNING  # An earliest version also applies to all the months before it.
        return start - 1

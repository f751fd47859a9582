"""The names that an account's catalog has. An event with any other name would hold the account."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import cache
from typing import Any, Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, CATALOG
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_metering.event_set import EventSet

# For each field: its section and list in a catalog, and what a message calls it.
_LISTS: Final = {
    "type": ("users", "types", "user type"),
    "rate_plan": ("sims", "rate_plans", "rate plan"),
    "zone": ("sims", "zones", "zone"),
    "metric": ("consumption", "metrics", "metric"),
    "variant": ("consumption", "metrics", "variant"),
}
# Users cost nothing in a catalog without user types, and zones are ignored in one without zones.
_FREE_IF_UNLISTED: Final = ("type", "zone")


class CatalogNames:
    def __init__(self, events: Iterable[Event], any_account: bool = False) -> None:
        """With `any_account`, an account that has no settings among the events uses all their catalogs."""
        self._events = EventSet(events).standing().get(ACCOUNTS, {})
        self._any_account = any_account
        published = sorted(
            (event for event in self._events.get("", []) if event.type == CATALOG), key=Event.order
        )
        self._versions = {(event.subject, event.data["from"]): event.data for event in published}
        self._refuses = True
        self.listed = cache(self._listed)

    def lenient(self) -> "CatalogNames":
        """For an earlier file, which sends nothing: it matches names, and refuses none."""
        lenient = copy(self)
        lenient._refuses = False
        return lenient

    def match(self, account: str, field: str, name: str) -> str:
        """The catalog's spelling of the name."""
        names = self.listed(account, field) if field in _LISTS else None
        if names is None or name in names or (not names and field in _FREE_IF_UNLISTED):
            return name
        matches = [listed for listed in names if listed.casefold() == name.casefold()]
        if len(matches) == 1:
            return matches[0]
        # A variant without a price of its own is billed with the rest of its metric.
        if field == "variant" or not self._refuses:
            return name
        what = _LISTS[field][2]
        if not names:
            raise BadValueError(
                f"{shown(name)} is not in the account's catalog, which has no {what}s.", field
            )
        raise BadValueError(
            f"{shown(name)} is not a {what} of the account's catalog, which has: {', '.join(names[:20])}. "
            f"Add it to the catalog, or pass --rename '{name}=NAME'.",
            field,
        )

    def _listed(self, account: str, field: str) -> list[str] | None:
        """From every version of the account's catalogs. None if no catalog is known."""
        section, key, _ = _LISTS[field]
        versions = list(self._versions_of(account))
        entries = [entry for version in versions for entry in version.get(section, {}).get(key, ())]
        if field == "variant":
            names = [variant for entry in entries for variant in entry.get("variants", ())]
        else:
            names = [entry["name"] for entry in entries]
        return list(dict.fromkeys(names)) if versions else None

    def _versions_of(self, account: str) -> Iterator[dict[str, Any]]:
        events = sorted(self._events.get(account, []), key=Event.order)
        settings = [event.data for event in events if event.type == "account.configured"]
        catalogs = {changes["catalog"] or "default" for changes in settings if "catalog" in changes}
        if settings and "catalog" not in settings[0]:
            catalogs.add("default")
        for (name, _), version in self._versions.items():
            if name in catalogs or (self._any_account and not settings):
                yield version

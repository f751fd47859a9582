"""Finds accounts whose config changed while a close ran, so that the services may have used different ones.

A change that was undone counts too: a meter may have priced with a catalog that has since been voided.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, Final

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.own_lines import LINE_SETTINGS
from fleetbill_contracts.sections import MONTHLY_SETTINGS
from fleetbill_contracts.topics import ACCOUNTS, CATALOG, TYPE_PREFIX, VOID
from fleetbill_core.calendar import Month, start_of
from fleetbill_invoicing.domain.own_lines import TYPES_READ
from fleetbill_invoicing.store.invoices import BOOKS
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import Catalogs, CatalogVersion
from fleetbill_metering.event_set import EventSet
from fleetbill_metering.meter import timeline
from fleetbill_runtime.event_store.rows import SQL, account_hash, to_event
from fleetbill_runtime.postgres.store import Connection

_CONFIGURED: Final = "account.configured"
_SHARED_TYPES: Final = (CATALOG, _CONFIGURED)
_SETTINGS: Final = (*MONTHLY_SETTINGS, *LINE_SETTINGS)
_WATCHED: Final = frozenset({*_SETTINGS, "catalog", "last_month"})
_MOST_CHANGES: Final = 50  # With more, the config is taken to have changed.


def _kind(event: Event) -> str:
    """A void counts as the type that it voids."""
    kind: str = event.data["type"].removeprefix(TYPE_PREFIX) if event.type == VOID else event.type
    return kind


def _states(before: Sequence[Event], after: Sequence[Event]) -> Iterable[list[Event]]:
    """The events that counted at the cut, and after each later one."""
    for count in range(len(after) + 1):
        standing = EventSet([*before, *after[:count]]).standing()
        yield [event for events in standing.get(ACCOUNTS, {}).values() for event in events]


class _Drift:
    def __init__(self, rows: Iterable[Record], ends: list[int], through: Month) -> None:
        self._through = through
        self._before: dict[str, list[Event]] = {}
        self._after: dict[str, list[Event]] = {}
        self.with_own_events: set[str] = set()
        for row in sorted(rows, key=itemgetter("published_ms", "partition", "log_offset")):
            event = to_event(row)
            in_cut = row["partition"] < len(ends) and row["log_offset"] < ends[row["partition"]]
            if _kind(event) in _SHARED_TYPES:
                (self._before if in_cut else self._after).setdefault(event.account, []).append(event)
            elif _kind(event) in TYPES_READ and not in_cut:
                self.with_own_events.add(event.account)
        self._catalogs = [
            Catalogs(state) for state in _states(self._before.get("", []), self._after.get("", []))
        ]
        contents: dict[str, int] = {}

        @cache
        def content(version: CatalogVersion | None) -> int | None:
            return contents.setdefault(version.catalog.model_dump_json(), len(contents)) if version else None

        self._content = content

    def changed(self, account: str) -> bool:
        before, after = self._before.get(account, []), self._after.get(account, [])
        if not after and len(self._catalogs) == 1:
            return False
        at_cut = AccountConfig(account, next(iter(_states(before, []))), self._catalogs[0])
        after = [event for event in after if self._matters(event, at_cut)]
        if len(after) > _MOST_CHANGES:
            return True
        in_effect = self._in_effect(at_cut)
        return any(
            self._in_effect(AccountConfig(account, state, catalogs)) != in_effect
            for state in _states(before, after)
            for catalogs in self._catalogs
        )

    def _matters(self, event: Event, at_cut: AccountConfig) -> bool:
        if event.type == VOID or at_cut.first > self._through or event.time < start_of(at_cut.first):
            return True
        if event.time > start_of(self._through + 1):
            return "last_month" in event.data
        return not _WATCHED.isdisjoint(event.data)

    def _in_effect(self, config: AccountConfig) -> Any:
        """What the services read of a config, through the month that is billed in advance."""
        advance = self._through + 1
        # An account's first month is billed in advance only if it is an environment.
        if config.first > advance or (
            config.first == advance and not config.settings(advance).environment_of
        ):
            return None

        def in_month(month: Month) -> Any:
            settings = [config.settings(month).fields.get(name) for name in _SETTINGS]
            return config.billed(month), settings, self._content(config.find_catalog_version(month))

        return timeline((month for month in config.turning_months() if month <= advance), in_month)


async def drifted_accounts(
    connection: Connection,
    accounts: Collection[str],
    cut: Offsets,
    through: Month,
    *,
    own_events: bool = False,
) -> set[str]:
    """Store the accounts topic to its present end first.

    With `own_events`, a new event that invoicing's own lines read counts too. Only invoicing reads those, so they
    cannot make services disagree; but `explain` shows a line by the events in its cut.
    """
    ends, pairs = cut.get(ACCOUNTS, []), await connection.fetch(BOOKS.sources, list(accounts))
    sources = {source for _, source in pairs}
    hashes = sorted({account_hash(name) for name in ("", *sources)})
    types = [*_SHARED_TYPES, VOID, *(TYPES_READ if own_events else ())]
    if not await connection.fetchval(SQL.any_terms_beyond, hashes, types, ends):
        return set()
    drift, pace = _Drift(await connection.fetch(SQL.terms_at_places, hashes), ends, through), Pace(connection)
    changed = drift.with_own_events if own_events else set()
    for name in sources - changed:
        if drift.changed(name):
            changed.add(name)
        await pace.pause()
    return {account for account, source in pairs if source in changed}

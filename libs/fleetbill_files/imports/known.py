"""The events that were sent before an import, which it compares its file with. They wait on disk."""

import marshal
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import Final, NamedTuple, Protocol, Self

from fleetbill_contracts.events import CloudEvent, Event
from fleetbill_contracts.topics import TYPE_PREFIX, VOID
from fleetbill_core.calendar import parse_instant
from fleetbill_files.spool import scratch_database

_TABLES: Final = """
CREATE TABLE events (account, subject, at, source, id, event, PRIMARY KEY (account, source, id));
CREATE INDEX by_subject ON events (account, subject, at);
CREATE TABLE voids (account, source, id, void_source, PRIMARY KEY (account, source, id));
"""
_SELECT: Final = "SELECT event, void_source FROM events LEFT JOIN voids USING (account, source, id)"


class Installation(Protocol):
    """What a running installation has been sent. Each method gives the voids of those events too."""

    def events(self, topic: str, accounts: Collection[str]) -> Iterable[Event]:
        """These accounts' events. On the accounts topic, the catalogs too."""

    def records(self, topic: str, subjects: Collection[tuple[str, str]], months: range) -> Iterable[Event]:
        """The traffic or consumption of at least these subjects, each given with its account."""


class KnownEvent(NamedTuple):
    event: Event
    voided_by: str | None
    """The source of the void."""


class Known:
    """Holds events of one topic."""

    def __init__(self, exact: bool) -> None:
        self.exact = exact
        """False if the events are inferred from earlier files, which do not show what else was sent."""
        self.database = scratch_database(_TABLES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def is_empty(self) -> bool:
        return not self.database.execute("SELECT 1 FROM events LIMIT 1").fetchone()

    def add(self, events: Iterable[Event]) -> None:
        """Of two events with one id, the first wins, as it does in the services."""
        for event in events:
            if event.type == VOID:
                void = event.account, event.data["source"], event.data["id"], event.source
                self.database.execute("INSERT OR IGNORE INTO voids VALUES (?, ?, ?, ?)", void)
            else:
                row = (
                    event.account,
                    event.subject,
                    event.time,
                    event.source,
                    event.id,
                    marshal.dumps(tuple(event)),
                )
                self.database.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?)", row)

    def has(self, account: str, subject: str) -> bool:
        query = "SELECT 1 FROM events WHERE account = ? AND subject = ? LIMIT 1"
        return bool(self.database.execute(query, (account, subject)).fetchone())

    def of_subject(self, account: str, subject: str) -> list[KnownEvent]:
        """In the order of their times."""
        return list(self._select("WHERE account = ? AND subject = ? ORDER BY at", account, subject))

    def at(self, account: str, subject: str, instant: int) -> list[KnownEvent]:
        return list(self._select("WHERE account = ? AND subject = ? AND at = ?", account, subject, instant))

    def subjects(self, account: str) -> Iterator[tuple[str, list[Event]]]:
        """Each subject with its events that are not voided."""
        rows = self._select("WHERE account = ? ORDER BY subject", account)
        for subject, history in groupby(rows, key=lambda known: known.event.subject):
            yield subject, [event for event, voided_by in history if voided_by is None]

    def _select(self, condition: str, *values: object) -> Iterator[KnownEvent]:
        for packed, voided_by in self.database.execute(f"{_SELECT} {condition}", values):
            yield KnownEvent(Event(*marshal.loads(packed)), voided_by)


def as_event(made: CloudEvent) -> Event:
    """An event that the import has made itself, and so needs no checks."""
    data = dict(made["data"])
    return Event(
        account=data.pop("account"),
        subject=made.get("subject", ""),
        type=made["type"].removeprefix(TYPE_PREFIX),
        time=parse_instant(made["time"]),
        sequence=made.get("sequence", ""),
        source=made["source"],
        id=made["id"],
        data=data,
    )

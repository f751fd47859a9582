"""Unsettled work: rows that intake appends, and a settler takes."""

from dataclasses import dataclass, field
from typing import Final

import msgspec

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, CATALOG
from fleetbill_core.calendar import BEGINNING, NEVER, Instant, Month, month_of, parse_month
from fleetbill_metering.meter import Meter
from fleetbill_runtime.event_intake import Arrivals, payer_named
from fleetbill_runtime.event_rows import SQL as EVENTS
from fleetbill_runtime.event_rows import SUBJECT_SHELF, TERMS_SHELF, VOID_SHELF, to_event
from fleetbill_runtime.positions import until_none
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.store import Connection, Store, columns
from fleetbill_runtime.stored_json import to_json

SQL: Final = Queries("fleetbill_runtime", "sql/work.sql")

# Work is sized in traffic records; a subject to fold costs as much as this many.
SUBJECT_SIZE: Final = 20
CHUNK_SUBJECTS: Final = 5000

_DATED_TERMS: Final = frozenset({"account.tier_changed", "credits.added"})

NewTraffic = tuple[str, Instant, str, int]  # subject, time, sequence, bytes


class Payload(msgspec.Struct, omit_defaults=True):
    subjects: dict[str, Month] = {}  # to fold again, each with the first month in which its events changed
    reread: bool = False  # The traffic that their folds remember cannot be relied on from that month.
    traffic: list[NewTraffic] = []


@dataclass(slots=True)
class Changes:
    """All the work of one account that a round has taken."""

    subjects: dict[str, Month] = field(default_factory=dict)
    reread: set[str] = field(default_factory=set)
    traffic: list[NewTraffic] = field(default_factory=list)
    since: Month = NEVER  # the first month that it can change; NEVER if only a new month has begun

    def add(self, payload: Payload) -> None:
        for subject, month in payload.subjects.items():
            self.subjects[subject] = min(month, self.subjects.get(subject, month))
        self.traffic += payload.traffic
        if payload.reread:
            self.reread.update(payload.subjects)


def first_month_changed(at: Instant) -> Month:
    """The first month that an event can change: at 00:00 on a 1st, what the month before bills in advance."""
    return month_of(at - 1)


def _terms_reach(event: Event) -> Month:
    if event.type == CATALOG:
        return parse_month(event.data["from"])
    return first_month_changed(event.time) if event.type in _DATED_TERMS else BEGINNING


@dataclass(slots=True)
class _Marked:
    payload: Payload = field(default_factory=Payload)
    since: Month = NEVER

    def subject(self, subject: str, at: Instant) -> None:
        month, subjects = first_month_changed(at), self.payload.subjects
        subjects[subject] = min(month, subjects.get(subject, month))
        self.since = min(self.since, month)


async def mark_work(meter: Meter, connection: Connection, arrivals: Arrivals) -> None:
    marked: dict[str, _Marked] = {}
    voids: list[tuple[str, bytes | None]] = []
    events = [
        (row.shelf, row.target, event, False) for row, event in arrivals.new if row.shelf <= SUBJECT_SHELF
    ]
    for old, (row, event) in arrivals.displaced:
        events += [(old["shelf"], old["target"], to_event(old), True), (row.shelf, row.target, event, True)]
    for shelf, target, event, displacing in events:
        if shelf == TERMS_SHELF and event.type not in {CATALOG, "account.configured", *meter.account_types}:
            continue
        own = marked.get(event.account) or marked.setdefault(event.account, _Marked())
        if event.type in meter.passed_over:
            continue  # The account still gets its turn, since a void may be waiting for this event.
        if shelf >= SUBJECT_SHELF:
            own.subject(event.subject, event.time)
            own.payload.reread |= displacing
        elif shelf == VOID_SHELF and event.topic != ACCOUNTS:
            voids.append((event.account, target))
        else:
            own.since = min(own.since, _terms_reach(event))
            if payer := payer_named(event):
                marked.setdefault(payer, _Marked())
    for row, event in arrivals.new:
        if row.shelf > SUBJECT_SHELF:
            own = marked.get(row.account) or marked.setdefault(row.account, _Marked())
            own.payload.traffic.append((row.subject, row.at, row.sequence, event.data["bytes"]))
            if row.shelf < own.since:
                own.since = row.shelf
    if marked:
        await connection.execute(SQL.add_accounts, sorted(marked.keys() - {""}))
        rows = (_work_row(account, own, arrivals.batch) for account, own in marked.items())
        await connection.execute(SQL.add, arrivals.batch, *columns(rows))
    if voids:
        await connection.execute(SQL.add_voids, *columns(voids))


def _work_row(account: str, marked: _Marked, batch: int) -> tuple[str, int | None, Month, int, str | None]:
    payload = marked.payload
    size = len(payload.subjects) * SUBJECT_SIZE + len(payload.traffic)
    return account, batch if payload.traffic else None, marked.since, size, to_json(payload) if size else None


async def until_settled(store: Store) -> None:
    """Waits for the work that exists now, not for an empty queue, which steady traffic never gives."""
    mark = await store.value(EVENTS.mark)
    await until_none(lambda: store.value(SQL.any_through, mark))


async def faults_once_settled(store: Store) -> dict[str, str]:
    """Both in one snapshot: a fault that is cleared for another try must not pass for settled work."""
    mark = await store.value(EVENTS.mark)
    while True:
        await until_none(lambda: store.value(SQL.any_through, mark))
        async with store.transaction("repeatable_read") as connection:
            if not await connection.fetchval(SQL.any_through, mark):
                return {row["account"]: row["fault"] for row in await connection.fetch(SQL.faults)}

"""Work that waits for aggregation: intake appends rows, and a round takes them."""

from dataclasses import dataclass, field
from typing import Any, Final

import msgspec

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, CATALOG, SUMMED
from fleetbill_core.calendar import BEGINNING, NEVER, Instant, Month, month_of, parse_month
from fleetbill_metering.meter import Meter
from fleetbill_runtime.event_store.rows import CONFIG_BUCKET, SUBJECT_BUCKET, VOID_BUCKET, to_event
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.writer import Arrivals, payer_named
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns
from fleetbill_runtime.rules_version import RULES_VERSION
from fleetbill_runtime.waiting import until_none

SQL: Final = Queries("fleetbill_runtime", "meters/work.sql")

# Work is sized in summed records; a subject to fold costs as much as this many.
SUBJECT_SIZE: Final = 20
CHUNK_SUBJECTS: Final = 5000

ANY_CATALOG: Final = ""  # The work row of the empty account has the names of catalogs as its subjects.

# These change nothing before their own time. Any other event of the accounts topic may change every month.
_DATED_CONFIG: Final = frozenset({"account.tier_changed", "credits.added"})

NewRecord = tuple[str, Instant, str, Any]  # subject, time, sequence, and the value that the meter adds up


class Payload(msgspec.Struct, omit_defaults=True):
    subjects: dict[str, Month] = {}  # to fold again, each with the first month in which its events changed
    reread: bool = False  # The sums that their folds remember cannot be relied on from that month.
    records: list[NewRecord] = msgspec.field(default_factory=list, name="traffic")
    rules: int = 1  # the version of the rules that gave the records their values


read_payload: Final = msgspec.json.Decoder(Payload).decode


@dataclass(slots=True)
class Changes:
    """All the work of one account that a round has taken."""

    subjects: dict[str, Month] = field(default_factory=dict)
    reread: set[str] = field(default_factory=set)
    records: list[NewRecord] = field(default_factory=list)
    since: Month = NEVER  # the first month that it can change; NEVER if only a new month has begun

    def add(self, payload: Payload) -> None:
        for subject, month in payload.subjects.items():
            self.subjects[subject] = min(month, self.subjects.get(subject, month))
        if payload.rules == RULES_VERSION:
            self.records += payload.records
        elif payload.records:
            for subject, at, _, _ in payload.records:
                month = first_month_changed(at)
                self.subjects[subject] = min(month, self.subjects.get(subject, month))
                self.reread.add(subject)
        if payload.reread:
            self.reread.update(payload.subjects)


def first_month_changed(at: Instant) -> Month:
    """The first month that an event can change: at 00:00 on a 1st, what the month before bills in advance."""
    return month_of(at - 1)


def _config_reach(event: Event) -> Month:
    if event.type == CATALOG:
        return parse_month(event.data["from"])
    return first_month_changed(event.time) if event.type in _DATED_CONFIG else BEGINNING


@dataclass(slots=True)
class _Marked:
    payload: Payload = field(default_factory=lambda: Payload(rules=RULES_VERSION))
    since: Month = NEVER
    frequent_subjects: set[str] = field(default_factory=set)  # Each may need a whole fold.

    def subject(self, subject: str, at: Instant) -> None:
        month, subjects = first_month_changed(at), self.payload.subjects
        subjects[subject] = min(month, subjects.get(subject, month))
        self.since = min(self.since, month)


async def mark_work(meter: Meter, connection: Connection, arrivals: Arrivals) -> None:
    marked: dict[str, _Marked] = {}
    summed = meter.spec.summed
    voids: list[tuple[str, bytes | None, bool]] = []
    events = [
        (row.bucket, row.target, event, False) for row, event in arrivals.new if row.bucket <= SUBJECT_BUCKET
    ]
    for old, (row, event) in arrivals.displaced:
        events += [(old["shelf"], old["target"], to_event(old), True), (row.bucket, row.target, event, True)]
    for bucket, target, event, displacing in events:
        if bucket == CONFIG_BUCKET and event.type not in {
            CATALOG,
            "account.configured",
            *meter.account_types,
        }:
            continue
        work = marked.get(event.account) or marked.setdefault(event.account, _Marked())
        if event.type in meter.passed_over:
            continue  # The account still gets its turn, since a void may be waiting for this event.
        if event.type in meter.frequent and not displacing:
            work.payload.records.append(
                (event.subject, event.time, event.sequence, [event.type, event.source, event.id, event.data])
            )
            work.since = min(work.since, first_month_changed(event.time))
            work.frequent_subjects.add(event.subject)
        elif bucket >= SUBJECT_BUCKET:
            work.subject(event.subject, event.time)
            work.payload.reread |= displacing
        elif bucket == VOID_BUCKET and event.topic != ACCOUNTS:
            voids.append((event.account, target, summed is not None and event.topic == summed.topic))
        else:
            work.since = min(work.since, _config_reach(event))
            if not event.account:  # A void does not say which catalog it is for, and so has no name here.
                work.payload.subjects[event.subject if event.type == CATALOG else ANY_CATALOG] = BEGINNING
            if payer := payer_named(event):
                marked.setdefault(payer, _Marked())
    for row, event in arrivals.new:
        if row.bucket > SUBJECT_BUCKET:
            work = marked.get(row.account) or marked.setdefault(row.account, _Marked())
            work.payload.records.append(
                (row.subject, row.at, row.sequence, SUMMED[event.type].value(event.data))
            )
            if row.bucket < work.since:
                work.since = row.bucket
    if marked:
        await connection.execute(SQL.add_accounts, sorted(marked.keys() - {""}))
        rows = (_work_row(account, work, arrivals.batch) for account, work in marked.items())
        await connection.execute(SQL.add, arrivals.batch, *columns(rows))
    if voids:
        await connection.execute(SQL.add_voids, *columns(voids))


def _work_row(account: str, marked: _Marked, batch: int) -> tuple[str, int | None, Month, int, str | None]:
    payload = marked.payload
    size = len(marked.frequent_subjects.union(payload.subjects)) * SUBJECT_SIZE + len(payload.records)
    return account, batch if payload.records else None, marked.since, size, to_json(payload) if size else None


async def until_aggregated(store: Store) -> None:
    """Waits for the work that exists now, not for an empty queue, which steady traffic never gives."""
    watermark = await store.value(EVENTS.mark)
    await until_none(lambda: store.value(SQL.any_through, watermark))


async def faults_once_aggregated(store: Store) -> dict[str, str]:
    """Both in one snapshot: a fault that is cleared for another try must not pass for finished work."""
    watermark = await store.value(EVENTS.mark)
    while True:
        await until_none(lambda: store.value(SQL.any_through, watermark))
        async with store.transaction("repeatable_read") as connection:
            if not await connection.fetchval(SQL.any_through, watermark):
                return {row["account"]: row["fault"] for row in await connection.fetch(SQL.faults)}

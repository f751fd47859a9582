"""Stored events for people to read, newest first."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.asking import NotFoundError, Page
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_core.calendar import BEGINNING, END_OF_TIME, NEVER, Instant, Month, instant_text, parse_month
from fleetbill_metering.meter import Ignored
from fleetbill_runtime.event_store.reading import packed_records
from fleetbill_runtime.event_store.rows import (
    CONFIG_BUCKET,
    SUBJECT_BUCKET,
    StoredRow,
    account_hash,
    subject_hash_of,
    to_event,
)
from fleetbill_runtime.meters.folds import Unit, read_ignored, stored_folds
from fleetbill_runtime.views.answering import SQL, Reading
from fleetbill_runtime.views.paging import Position, cursor_of, holds, position_of
from fleetbill_runtime.views.past import last_instant_for, stood, subject_buckets
from fleetbill_runtime.views.subjects import history_of


async def ignored_in(at: Reading, *units: Unit) -> list[Ignored]:
    folds = (await stored_folds(at.connection, units)).values()
    return [event for fold in folds if fold.ignored for event in read_ignored(fold.ignored)]


async def subject_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    return await events(at, question, await ignored_in(at, Unit(at.account, False, at.subject)))


async def events(at: Reading, question: EventSearch, ignored: Iterable[Ignored] = ()) -> Page[StoredEvent]:
    month = parse_month(question.through) if question.through else NEVER
    buckets, subject_hash = [SUBJECT_BUCKET], subject_hash_of(at.account, at.subject)
    if question.of_account:
        buckets, subject_hash = [CONFIG_BUCKET], account_hash(at.account)
    elif question.traffic != "none":
        buckets = await subject_buckets(at, month) if question.traffic == "all" else [SUBJECT_BUCKET, month]
    start = position_of(question) or Position(number=min(last_instant_for(month), END_OF_TIME) + 1)
    unpacked = await at.connection.fetch(
        SQL.newest_events,
        *(buckets, subject_hash, at.account, at.subject, question.types, question.search),
        *(start.number, start.name, question.limit + 1),
    )
    rows: list[StoredRow] = [*unpacked, *await _packed(at, question, month, start)]
    rows = sorted(rows, key=itemgetter("at", "key"), reverse=True)[: question.limit + 1]
    reasons = {(event.type, event.source, event.id): event.reason for event in ignored}
    page: Page[StoredEvent] = Page(items=[_shown(row, question, reasons) for row in rows[: question.limit]])
    if len(rows) > question.limit:
        page.next = cursor_of(Position(name=rows[-2]["key"].hex(), number=rows[-2]["at"]))
    return page


async def _packed(at: Reading, question: EventSearch, month: Month, start: Position) -> list[dict[str, Any]]:
    """The subject's packed records that the search asks for, from before the start of the page."""
    if question.of_account or question.traffic == "none":
        return []
    since = {(at.account, at.subject): BEGINNING if question.traffic == "all" else month}
    return [
        row
        for row in await packed_records(at.connection, since, month)
        if (row["at"], row["key"].hex()) < (start.number, start.name)
        and (not question.types or row["type"] in question.types)
        and holds(question.search, f"{row['type']} {row['subject']} {row['data']}")
    ]


def stored_event(row: StoredRow, event: Event, *, voided: bool, ignored: str | None) -> StoredEvent:
    return StoredEvent(
        time=instant_text(event.time),
        type=TYPE_PREFIX + event.type,
        subject=event.subject,
        data=event.data,
        source=event.source,
        id=event.id,
        published_at=instant_text(max(row["published_ms"], 0) * 1_000_000),
        voided=voided,
        ignored=ignored,
    )


def _shown(row: StoredRow, question: EventSearch, reasons: dict[tuple[str, str, str], str]) -> StoredEvent:
    event = to_event(row)
    reason = reasons.get((event.type, event.source, event.id))
    shown = stored_event(row, event, voided=bool(row["voids"]), ignored=reason)
    if question.earlier_cut is not None and stood(row, question.earlier_cut) != stood(row, question.cut):
        shown.changed = "before this invoice"
    elif stood(row, question.cut) != stood(row, None):
        shown.changed = "after this invoice"
    return shown


async def known_history(at: Reading, noun: str, through: Instant) -> list[Event]:
    """Of the subject that is asked about. It is empty if its events are all later, voided or traffic."""
    history = await history_of(at, at.subject, through)
    if not history and not (await events(at, EventSearch(limit=1))).items:
        raise NotFoundError(f"No event has named the {noun} {at.subject!r}.")
    return history

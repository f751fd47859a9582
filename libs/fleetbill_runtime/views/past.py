"""The events as they were at a close's cut, so that a line can be shown as it was issued."""

from collections.abc import Collection, Iterable
from typing import Any

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.meters import METERS
from fleetbill_core.calendar import BEGINNING, END_OF_TIME, Instant, Month, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import Catalogs
from fleetbill_runtime.event_store.loading import configs_from, families
from fleetbill_runtime.event_store.reading import packed_records
from fleetbill_runtime.event_store.rows import (
    CONFIG_BUCKET,
    SUBJECT_BUCKET,
    StoredRow,
    account_hash,
    subject_hash_of,
    to_event,
)
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.views.answering import SQL, Reading


def last_instant_for(month: Month) -> Instant:
    """The last instant whose events can change a month's invoice: one stamped then prevents a renewal."""
    return start_of(month + 1)


def stood(row: StoredRow, cut: Offsets | None) -> bool:
    """Whether the event had come by the cut, and no void of it had."""
    if cut is None:
        return not row["voids"]
    ends = cut.get(topics.TOPIC_OF[row["type"]], [])

    def came(partition: int, offset: int) -> bool:
        return partition < len(ends) and offset < ends[partition]

    return came(row["partition"], row["log_offset"]) and not any(came(*void) for void in row["voids"])


async def subject_buckets(at: Reading, through: Month) -> list[int]:
    rows = await at.connection.fetch(EVENTS.shelves)
    return [row["shelf"] for row in rows if SUBJECT_BUCKET <= row["shelf"] <= through]


async def config_at(at: Reading, cut: Offsets | None) -> AccountConfig:
    if cut is None:
        return await at.config()
    events: dict[str, list[Event]] = {name: [] for name in ("", *await families(at.connection, [at.account]))}
    hashes = sorted({*map(account_hash, events)})
    for row in await at.connection.fetch(SQL.with_voids, [CONFIG_BUCKET], hashes, END_OF_TIME):
        if row["account"] in events and stood(row, cut):
            events[row["account"]].append(to_event(row))
    catalogs = Catalogs(events.pop(""))
    return configs_from(events, catalogs)[at.account]


async def histories_at(
    at: Reading, account: str, subjects: Iterable[str], month: Month, cut: Offsets | None
) -> dict[str, list[Event]]:
    """Traffic included, as far as it matters to that month."""
    by_subject: dict[str, list[Event]] = {subject: [] for subject in subjects}
    hashes = sorted({subject_hash_of(account, subject) for subject in by_subject})
    buckets = await subject_buckets(at, month + 1)
    rows: list[StoredRow] = [
        *await at.connection.fetch(SQL.with_voids, buckets, hashes, last_instant_for(month)),
        *await _packed(at, account, by_subject, month),
    ]
    for row in rows:
        if row["account"] == account and row["subject"] in by_subject and stood(row, cut):
            by_subject[row["subject"]].append(to_event(row))
    return {subject: sorted(events, key=Event.order) for subject, events in by_subject.items()}


async def _packed(at: Reading, account: str, subjects: Iterable[str], month: Month) -> list[dict[str, Any]]:
    """The subjects' packed records that can change that month's invoice."""
    if METERS[at.replica.name].summed is None:
        return []
    rows = await packed_records(
        at.connection, {(account, subject): BEGINNING for subject in subjects}, month + 1
    )
    return [row for row in rows if row["at"] <= last_instant_for(month)]


async def touched(
    at: Reading, account: str, month: Month, cut: Offsets | None, among: Collection[str] | None = None
) -> set[str]:
    """The subjects for which an event of that month or an earlier one came, or was voided, after the cut."""
    if cut is None:
        return set()
    meter = METERS[at.replica.name]
    summed_topic = meter.summed.topic if meter.summed else ""
    subject_topic = next((topic for topic in meter.topics if topic != summed_topic), "")
    since = account, last_instant_for(month), cut.get(subject_topic, []), cut.get(summed_topic, [])
    late: set[str] = set()
    if among is None:
        await at.connection.execute(SQL.in_table_order)
        rows = await at.connection.fetch(SQL.all_touched, *since[:3], account_hash(account))
        await at.connection.execute(SQL.in_index_order)
    else:
        hashes = sorted({subject_hash_of(account, subject) for subject in among})
        rows = await at.connection.fetch(SQL.touched, *since, await subject_buckets(at, month + 1), hashes)
        late = {row["subject"] for row in await _packed(at, account, among, month) if not stood(row, cut)}
    rows += await at.connection.fetch(SQL.voided_since, *since, account_hash(account) + 1)
    return late.union(row["subject"] for row in rows)

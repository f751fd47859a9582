"""Compares stored events with their records in Kafka, and puts back those that were altered or lost."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass
from typing import Any, Final, NamedTuple, Self

from aiokafka import ConsumerRecord

from fleetbill_audit.read_back import ranges_around, read_back
from fleetbill_audit.report import SQL
from fleetbill_contracts.events import EARLIEST, Event, InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_contracts.topics import REPORTER_OF, UPSTREAM
from fleetbill_core.calendar import END_OF_TIME, instant_text
from fleetbill_runtime.event_store.pack_format import DamagedPackError
from fleetbill_runtime.event_store.reading import all_rows, find_rows, put_back
from fleetbill_runtime.event_store.rows import (
    Row,
    StoredRow,
    is_from_first_release,
    is_intact,
    same_event,
    to_event,
    to_row,
)
from fleetbill_runtime.ingest.generations import base_of, kafka_offset
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store, columns
from fleetbill_runtime.registry import service_named

_RESTORE_ROWS: Final = 1000


class Original(NamedTuple):
    """An event as Kafka has it, and the row that it should have."""

    event: Event
    row: Row


class Altered(NamedTuple):
    service: str
    original: Original
    what: str


def event_name(event: Event) -> str:
    subject = f" of {event.subject!r}" if event.subject else ""
    return f"{event.type}{subject} (source {event.source!r}, id {event.id!r})"


def readable_event(row: StoredRow) -> Event | None:
    """None if the row is too damaged to be read as an event."""
    try:
        event = to_event(row)
        return (
            event
            if event.topic and isinstance(event.data, dict) and EARLIEST <= event.time < END_OF_TIME
            else None
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def _fields(event: Event) -> dict[str, Any]:
    head = {**event._asdict(), "time": instant_text(event.time)}
    return head | {f"data.{name}": value for name, value in head.pop("data").items()}


def _changes(stored: StoredRow, original: Original) -> str | None:
    """How a stored row differs from its original, if it does."""
    if (event := readable_event(stored)) is None:
        return "was altered, and is unreadable"
    if same_event(stored, original.event):
        filed = original.row.subject_hash, original.row.bucket, original.row.target
        if (stored["place"], stored["shelf"], stored["target"]) != filed:
            return "is filed in the wrong place"
        return "fails its checksum" if is_intact(stored) is False else None
    has, had = _fields(event), _fields(original.event)
    names = [name for name in had | has if has.get(name) != had.get(name)]
    if is_from_first_release(stored):
        names = [name for name in names if name in has] or names  # It did not store every field.
    changes = (f"{name} is {has.get(name)!r:.80}, but Kafka has {had.get(name)!r:.80}" for name in names[:3])
    return f"was altered: {'; '.join(changes)}"


@dataclass
class Originals:
    """What Kafka still has of the records that the stores have read."""

    cluster: Cluster
    stores: Mapping[str, Store]
    positions: dict[str, dict[Partition, int]]  # by service
    available: dict[Partition, range]  # the stored offsets that can be read back

    @classmethod
    async def locate(cls, cluster: Cluster, stores: Mapping[str, Store]) -> Self:
        positions = {name: await stored_positions(store) for name, store in stores.items()}
        topics = [topic for topic in UPSTREAM if REPORTER_OF[topic] in stores]
        beginnings, ends = await cluster.beginnings(topics), await cluster.ends(topics)
        available = {}
        for topic in topics:
            for number, (beginning, end) in enumerate(zip(beginnings[topic], ends[topic], strict=False)):
                # Only the reporter knows which records were rejected, so nothing beyond its position is compared.
                position = positions[REPORTER_OF[topic]].get((topic, number), 0)
                base = base_of(position)
                available[topic, number] = range(base + beginning, min(position, base + end))
        return cls(cluster, stores, positions, available)

    def has_record_of(self, topic: str, row: StoredRow) -> bool:
        return row["log_offset"] in self.available.get((topic, row["partition"]), ())

    async def altered(self, services: Sequence[str], account: str | None = None) -> AsyncIterator[Altered]:
        """For one account, only the records of its stored events are read, so a lost event goes unseen."""
        for topic in {topic: None for topic, _ in self.available}:
            readers = [name for name in services if topic in service_named(name).readers]
            wanted = await self._wanted(topic, readers, account) if readers else {}
            async with aclosing(read_back(self.cluster.settings, topic, wanted)) as batches:
                async for records in batches:
                    originals = [*self._parsed(topic, records)]
                    originals = [
                        entry
                        for entry in originals
                        if account is None or entry.event.account in (account, "")
                    ]
                    for service in readers:
                        for altered in await self._compare(service, topic, originals):
                            yield altered

    async def _wanted(self, topic: str, readers: list[str], account: str | None) -> dict[int, list[range]]:
        """By partition, ranges of Kafka's offsets."""
        available = {number: offsets for (name, number), offsets in self.available.items() if name == topic}
        if account is None:
            return {
                number: [range(kafka_offset(offsets.start), kafka_offset(offsets.stop))]
                for number, offsets in available.items()
            }
        stored: dict[int, set[int]] = {}
        for service in readers:
            rows: list[StoredRow] = []
            with suppress(DamagedPackError):
                async with self.stores[service].transaction("repeatable_read") as connection:
                    rows = await all_rows(connection, ["", account])
            for row in rows:
                if self.has_record_of(topic, row) and (
                    (event := readable_event(row)) is None or event.topic == topic
                ):
                    stored.setdefault(row["partition"], set()).add(kafka_offset(row["log_offset"]))
        return {number: [*ranges_around(offsets)] for number, offsets in stored.items()}

    def _parsed(self, topic: str, records: list[ConsumerRecord]) -> Iterator[Original]:
        base = base_of(self.available[topic, records[0].partition].start)
        for record in records:
            published = record.timestamp * 1_000_000 if record.timestamp > 0 else None
            try:
                event = read_record(topic, record.value, record.headers, published)
            except InvalidEventError:
                continue
            record.offset += base
            yield Original(event, to_row(topic, record, event))

    async def _compare(self, service: str, topic: str, originals: list[Original]) -> list[Altered]:
        positions = self.positions[service]
        read = [
            entry
            for entry in originals
            if entry.row.log_offset < positions.get((topic, entry.row.partition), 0)
        ]
        if not read:
            return []
        try:
            async with self.stores[service].transaction("repeatable_read") as connection:
                stored = await find_rows(connection, [entry.row for entry in read])
        except DamagedPackError:
            return []  # The audit reports the pack when it reads the account's events.
        suspects = []
        for original in read:
            row = stored.get(original.row.key)
            what = "is missing" if row is None else _changes(row, original)
            # A row that was published earlier wins, and is compared with its own record.
            if what and (row is None or _stamp(row) >= _stamp(original.row._asdict())):
                suspects.append(Altered(service, original, what))
        if not suspects:
            return []
        places = columns(
            (suspect.original.row.partition, suspect.original.row.log_offset) for suspect in suspects
        )
        rejected = {
            tuple(row)
            for row in await self.stores[REPORTER_OF[topic]].fetch(SQL.rejected_among, topic, *places)
        }
        return [
            suspect
            for suspect in suspects
            if (suspect.original.row.partition, suspect.original.row.log_offset) not in rejected
        ]

    async def restore(self, service: str) -> int:
        """Says how many events were put back. The service then has to be rebuilt."""
        rows: dict[bytes, Row] = {}
        async for altered in self.altered([service]):
            row = altered.original.row
            rows[row.key] = min(row, rows.get(row.key, row), key=lambda row: _stamp(row._asdict()))
        true_rows = list(rows.values())
        for start in range(0, len(rows), _RESTORE_ROWS):
            batch = true_rows[start : start + _RESTORE_ROWS]
            async with self.stores[service].transaction() as connection:
                filed = ((row.bucket, row.subject_hash, *_stamp(row._asdict()), row.key) for row in batch)
                await connection.execute(SQL.remove_under_other_keys, *columns(filed))
                await put_back(connection, batch)
        return len(rows)


def _stamp(row: StoredRow) -> tuple[int, int, int]:
    return row["published_ms"], row["partition"], row["log_offset"]

"""Stores upstream events, each identity once. A duplicate is recognised by the insert itself."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import Final, TypeAlias

from aiokafka import ConsumerRecord
from asyncpg import Record, UniqueViolationError

from fleetbill_contracts.events import Event
from fleetbill_contracts.records import read_record
from fleetbill_runtime.event_store import packs
from fleetbill_runtime.event_store.reading import note_config_changes
from fleetbill_runtime.event_store.refetch import refetch_records
from fleetbill_runtime.event_store.rows import (
    COLUMNS,
    SQL,
    SUBJECT_BUCKET,
    Row,
    StoredRow,
    same_event,
    to_row,
)
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

_COPY_ROWS: Final = 500
_CLEAN_BATCHES: Final = 10

# These run for every record, and cost less than a comprehension.
_stored: Final = itemgetter(2)  # of a Read
_row: Final = itemgetter(0)  # of a Stored
_key: Final = attrgetter("key")
_bucket: Final = attrgetter("bucket")
_stamp: Final = attrgetter("published_ms", "partition", "log_offset")
_stored_stamp: Final = itemgetter("published_ms", "partition", "log_offset")

Stored: TypeAlias = tuple[Row, Event]


@dataclass(slots=True)
class Arrivals:
    """What one batch changed in the events table."""

    batch: int
    new: list[Stored] = field(default_factory=list)
    displaced: list[tuple[Record, Stored]] = field(
        default_factory=list
    )  # each old row, and what took its place


def _conflict(event: Event, partition: int, offset: int) -> str:
    return (
        f"id: {event.id!r} from source {event.source!r} was published first with other content "
        f"(partition {partition}, offset {offset}); give this event an id of its own"
    )


class EventReader:
    def __init__(self, then: Callable[[Connection, Arrivals], Awaitable[None]]) -> None:
        self._then = then
        self._clean_batches = _CLEAN_BATCHES

    def read(self, topic: str, record: ConsumerRecord) -> Stored:
        published = record.timestamp * 1_000_000 if record.timestamp > 0 else None
        event = read_record(topic, record.value, record.headers, published)
        return to_row(topic, record, event), event

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        arrivals = Arrivals(await connection.fetchval(SQL.begin_batch))
        firsts, repeats = _first_of_each_id(reads)
        arrivals.new = list(map(_stored, firsts.values()))
        rows = sorted(map(_row, arrivals.new), key=_key)  # In one order, or two replicas would deadlock.
        earlier = await _packed_earlier(connection, rows)
        if earlier:
            rows = [row for row in rows if row.key not in earlier]
        if rows and await self._insert(connection, arrivals.batch, rows, outcome.sent) < len(rows):
            stored = await connection.fetch(SQL.lock_earlier, arrivals.batch, [row.key for row in rows])
            earlier.update((row["key"], row) for row in stored)
        if earlier:
            arrivals.new = [(row, event) for row, event in arrivals.new if row.key not in earlier]
        winners = await self._resolve_repeats(replica, connection, firsts, earlier, arrivals, outcome)
        for topic, record, (row, event) in repeats:
            _, _, (first_row, first) = firsts[row.key]
            if (winner := winners.get(row.key)) is not None:
                same, position = same_event(winner, event), (winner["partition"], winner["log_offset"])
            else:
                same, position = event == first, (first_row.partition, first_row.log_offset)
            if same:
                outcome.duplicates[topic, record.partition] += 1
            else:
                outcome.rejected.append((topic, record, _conflict(event, *position)))
        if min(map(_bucket, rows), default=SUBJECT_BUCKET) < SUBJECT_BUCKET:
            changed = [*arrivals.new, *(stored for _, stored in arrivals.displaced)]
            of_config = [(row, event) for row, event in changed if row.bucket < SUBJECT_BUCKET]
            await _relate(connection, of_config)
            await note_config_changes(connection, [row for row, _ in of_config])
        await self._then(connection, arrivals)

    async def _insert(self, connection: Connection, batch: int, rows: list[Row], sent: asyncio.Event) -> int:
        """Says how many were new. COPY costs half as much but fails on a duplicate, so it is used only while there are none."""

        def records() -> Iterator[tuple[object, ...]]:
            sent.set()
            yield from map((batch,).__add__, rows)

        if len(rows) >= _COPY_ROWS and self._clean_batches >= _CLEAN_BATCHES:
            with suppress(UniqueViolationError):
                async with connection.transaction():
                    await connection.copy_records_to_table("events", records=records(), columns=COLUMNS)
                return len(rows)
        sent.set()
        inserted = int((await connection.execute(SQL.insert, batch, *columns(rows))).rpartition(" ")[2])
        self._clean_batches = self._clean_batches + 1 if inserted == len(rows) else 0
        return inserted

    async def _resolve_repeats(
        self,
        replica: Replica,
        connection: Connection,
        firsts: dict[bytes, Read],
        earlier: dict[bytes, StoredRow],
        arrivals: Arrivals,
        outcome: Outcome,
    ) -> dict[bytes, StoredRow]:
        """Of two records with one id, the one published first wins, whichever was read first.

        Returns the stored events that stay.
        """
        kept, restamps = {}, []
        for key, old in earlier.items():
            topic, record, (row, event) = firsts[key]
            sooner = isinstance(old, Record) and _stamp(row) < _stored_stamp(old)
            if same_event(old, event):
                outcome.duplicates[topic, record.partition] += 1
                kept[key] = old
                if sooner:
                    restamps.append((key, *_stamp(row)))
            elif sooner and isinstance(old, Record):
                arrivals.displaced.append((old, (row, event)))
            else:
                kept[key] = old
                outcome.rejected.append(
                    (topic, record, _conflict(event, old["partition"], old["log_offset"]))
                )
        if restamps:
            await connection.execute(SQL.restamp, *columns(restamps))
        if arrivals.displaced:
            winners = [row for _, (row, _) in arrivals.displaced]
            await connection.execute(SQL.remove, [row.key for row in winners])
            await connection.execute(SQL.insert, arrivals.batch, *columns(winners))
            records = await refetch_records(replica, [old for old, _ in arrivals.displaced])
            for record, (_, (row, event)) in zip(records, arrivals.displaced, strict=True):
                outcome.rejected.append(
                    (event.topic, record, _conflict(event, row.partition, row.log_offset))
                )
        return kept


def _first_of_each_id(reads: list[Read]) -> tuple[dict[bytes, Read], list[Read]]:
    """By key, the record of the batch that was published first; and the others."""
    firsts = dict(zip(map(_key, map(_row, map(_stored, reads))), reads, strict=True))
    repeats: list[Read] = []
    if len(firsts) < len(reads):
        firsts = {}
        for read in sorted(reads, key=lambda read: _stamp(_row(_stored(read)))):
            if firsts.setdefault(_row(_stored(read)).key, read) is not read:
                repeats.append(read)
    return firsts, repeats


async def _packed_earlier(connection: Connection, rows: list[Row]) -> dict[bytes, StoredRow]:
    """The packed records that these repeat. One that was published after its repeat is unpacked, to be replaced."""
    packed = await packs.like(connection, rows) if max(map(_bucket, rows)) > SUBJECT_BUCKET else {}
    if not packed:
        return {}
    beaten = [
        packed[row.key] for row in rows if row.key in packed and _stamp(row) < _stored_stamp(packed[row.key])
    ]
    unpacked = await packs.unpack(connection, beaten)
    return {key: row for key, row in packed.items() if key not in unpacked}


def payer_named(event: Event) -> str | None:
    payer: str | None = event.data.get("environment_of") if event.type == "account.configured" else None
    return payer


async def _relate(connection: Connection, stored: list[Stored]) -> None:
    pairs = {(event.account, payer) for _, event in stored if (payer := payer_named(event))}
    if pairs:
        await connection.execute(SQL.relate, *columns(sorted(pairs | {pair[::-1] for pair in pairs})))

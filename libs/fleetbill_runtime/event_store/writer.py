"""Stores upstream events, each identity once. A duplicate is recognised by the insert itself."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Final, TypeAlias

from aiokafka import ConsumerRecord
from asyncpg import Record, UniqueViolationError

from fleetbill_contracts.events import Event
from fleetbill_contracts.records import read_record
from fleetbill_runtime.event_store.refetch import refetch_records
from fleetbill_runtime.event_store.rows import COLUMNS, SQL, Row, to_event, to_row
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

_COPY_ROWS: Final = 500
_CLEAN_BATCHES: Final = 10

_stamp: Final = attrgetter("published_ms", "partition", "log_offset")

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
        arrivals = Arrivals(await connection.fetchval(SQL.mark))
        firsts = {read[2][0].key: read for read in reads}
        repeats: list[Read] = []
        if len(firsts) < len(reads):
            firsts = {}
            for read in sorted(reads, key=lambda read: _stamp(read[2][0])):
                if firsts.setdefault(read[2][0].key, read) is not read:
                    repeats.append(read)
        keys = sorted(firsts)  # In one order, or two replicas would deadlock.
        inserted = await self._insert(connection, arrivals.batch, [firsts[key][2][0] for key in keys])
        earlier: dict[bytes, Record] = {}
        if inserted < len(keys):
            earlier = {
                row["key"]: row for row in await connection.fetch(SQL.lock_earlier, arrivals.batch, keys)
            }
        arrivals.new = [read[2] for key, read in firsts.items() if key not in earlier]
        standing = await self._resolve_repeats(replica, connection, firsts, earlier, arrivals, outcome)
        for topic, record, (row, event) in repeats:
            first_row, first = firsts[row.key][2]
            first, partition, offset = standing.get(
                row.key, (first, first_row.partition, first_row.log_offset)
            )
            if event == first:
                outcome.duplicates[topic, record.partition] += 1
            else:
                outcome.rejected.append((topic, record, _conflict(event, partition, offset)))
        await _relate(connection, [*arrivals.new, *(stored for _, stored in arrivals.displaced)])
        await self._then(connection, arrivals)

    async def _insert(self, connection: Connection, batch: int, rows: list[Row]) -> int:
        """Says how many were new. COPY costs half as much but fails on a duplicate, so it is used only while there are none."""
        if len(rows) >= _COPY_ROWS and self._clean_batches >= _CLEAN_BATCHES:
            with suppress(UniqueViolationError):
                async with connection.transaction():
                    records = [(batch, *row) for row in rows]
                    await connection.copy_records_to_table("events", records=records, columns=COLUMNS)
                return len(rows)
        inserted = int((await connection.execute(SQL.insert, batch, *columns(rows))).rpartition(" ")[2])
        self._clean_batches = self._clean_batches + 1 if inserted == len(rows) else 0
        return inserted

    async def _resolve_repeats(
        self,
        replica: Replica,
        connection: Connection,
        firsts: dict[bytes, Read],
        earlier: dict[bytes, Record],
        arrivals: Arrivals,
        outcome: Outcome,
    ) -> dict[bytes, tuple[Event, int, int]]:
        """Of two records with one identity, the one published first wins, whichever was read first."""
        kept, restamps = {}, []
        for key, old in earlier.items():
            topic, record, (row, event) = firsts[key]
            stored, sooner = (
                to_event(old),
                _stamp(row) < (old["published_ms"], old["partition"], old["log_offset"]),
            )
            if stored == event:
                outcome.duplicates[topic, record.partition] += 1
                if sooner:
                    restamps.append((key, *_stamp(row)))
            elif sooner:
                arrivals.displaced.append((old, (row, event)))
            else:
                kept[key] = stored, old["partition"], old["log_offset"]
                outcome.rejected.append((topic, record, _conflict(*kept[key])))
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


def payer_named(event: Event) -> str | None:
    payer: str | None = event.data.get("environment_of") if event.type == "account.configured" else None
    return payer


async def _relate(connection: Connection, stored: list[Stored]) -> None:
    pairs = {
        (event.account, payer) for row, event in stored if row.bucket < 0 and (payer := payer_named(event))
    }
    if pairs:
        await connection.execute(SQL.relate, *columns(sorted(pairs | {pair[::-1] for pair in pairs})))

"""The events that an installation has been sent: those in a service's store, then those it has yet to read.

So the answer is complete while the service is behind or stopped, and for a command that is given only Kafka.
"""

from collections.abc import AsyncGenerator, AsyncIterator, Callable, Collection, Mapping
from contextlib import suppress
from time import monotonic
from typing import Final, NamedTuple

import asyncpg
from aiokafka import AIOKafkaConsumer, TopicPartition

from fleetbill_contracts.events import Event, InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_contracts.topics import ACCOUNTS, REPORTER_OF, VOID
from fleetbill_core.calendar import SECOND, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.event_store import packs, rows
from fleetbill_runtime.ingest.generations import KnownTopic, known_topics
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka import lenient_headers
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.kafka.cluster import ABSENT, Cluster
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.slicing import in_slices

SQL: Final = Queries("fleetbill_operations", "sent_events.sql")

_BATCH: Final = 2000
_SUBJECTS_AT_ONCE: Final = 50
_STALL_S: Final = 60

Batches = AsyncGenerator[list[Event]]
_FromStore = Callable[[Connection], AsyncIterator[list[Event]]]


class _Progress(NamedTuple):
    """How far a store has read a topic, in Kafka's offsets by partition."""

    topic_id: str
    offsets: Mapping[int, int]


class SentEvents:
    """Each method gives events in batches, with their voids. An event may come twice; the first wins."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def of_accounts(self, topic: str, accounts: Collection[str]) -> Batches:
        """On the accounts topic, the catalogs too."""
        wanted = {*accounts, ""}

        async def stored(connection: Connection) -> AsyncIterator[list[Event]]:
            hashes = sorted({rows.account_hash(account) for account in wanted})
            for bucket in (
                rows.CONFIG_BUCKET if topic == ACCOUNTS else rows.SUBJECT_BUCKET,
                rows.VOID_BUCKET,
            ):
                async for batch in _fetched(connection, SQL.of_accounts, bucket, hashes):
                    yield batch

        return self._read(topic, stored, lambda event: event.account in wanted)

    def of_subjects(self, topic: str, subjects: Collection[tuple[str, str]], months: range) -> Batches:
        """Traffic or consumption. Each subject is given with its account."""
        accounts = {account for account, _ in subjects}

        async def stored(connection: Connection) -> AsyncIterator[list[Event]]:
            if await connection.fetchval(packs.SQL.packed_through) is not None:
                async for some in in_slices(sorted(subjects), _SUBJECTS_AT_ONCE):
                    packed = await packs.of_subjects(connection, dict.fromkeys(some, months[0]), months[-1])
                    yield [rows.to_event(row) for row in packed]
            hashes = sorted({rows.subject_hash_of(*subject) for subject in subjects})
            for (bucket,) in await connection.fetch(rows.SQL.shelves):
                if bucket > rows.SUBJECT_BUCKET and bucket in months:
                    async for batch in _fetched(connection, SQL.of_subjects, bucket, hashes):
                        yield batch
            hashes = sorted({rows.account_hash(account) for account in accounts})
            async for batch in _fetched(connection, SQL.of_accounts, rows.VOID_BUCKET, hashes):
                yield batch

        def is_wanted(event: Event) -> bool:
            if event.type == VOID:
                return event.account in accounts
            return (event.account, event.subject) in subjects and month_of(event.time) in months

        return self._read(topic, stored, is_wanted)

    async def _read(self, topic: str, stored: _FromStore, is_wanted: Callable[[Event], bool]) -> Batches:
        service, progress = REPORTER_OF[topic], None
        if self._settings.find_postgres(service):
            try:
                async with Store(self._settings, service) as store:
                    generation = (await known_topics(store)).get(topic, KnownTopic(topic))
                    async with store.transaction("repeatable_read") as connection:
                        positions = await stored_positions(connection)
                        async for batch in stored(connection):
                            yield [event for event in batch if event.topic == topic and is_wanted(event)]
                offsets = {
                    number: at - generation.base for (name, number), at in positions.items() if name == topic
                }
                progress = _Progress(generation.topic_id, offsets)
            except Exception as error:
                # The topic holds the same events, unless Kafka has deleted some, which is checked below.
                if not (is_outage(error) or isinstance(error, asyncpg.UndefinedTableError)):
                    raise
        async for batch in self._unread(topic, progress):
            yield [event for event in batch if is_wanted(event)]

    async def _unread(self, topic: str, progress: _Progress | None) -> Batches:
        async with Cluster(self._settings) as cluster:
            state = (await cluster.metadata([topic])).topics[topic]
            if state.error in ABSENT:
                return
            beginnings = (await cluster.beginnings([topic]))[topic]
            ends = (await cluster.readable_ends([topic]))[topic]
        if progress is None and any(beginnings):
            raise RefusedError(
                f"Kafka has deleted old records of {self._settings.topic(topic)}, so what was sent before is known "
                f"only to the store of {REPORTER_OF[topic]}, which cannot be read. Check FLEETBILL_POSTGRES."
            )
        # A store that last read an earlier topic of this name has read nothing of this one.
        positions = progress.offsets if progress and progress.topic_id in ("", state.id) else {}
        spans = {
            TopicPartition(self._settings.topic(topic), number): range(
                max(positions.get(number, 0), first), end
            )
            for number, (first, end) in enumerate(zip(beginnings, ends, strict=False))
        }
        if any(spans.values()):
            async for batch in self._consumed(
                topic, {partition: span for partition, span in spans.items() if span}
            ):
                yield batch

    async def _consumed(self, topic: str, spans: dict[TopicPartition, range]) -> Batches:
        options = client_options(self._settings)
        consumer = AIOKafkaConsumer(isolation_level="read_committed", fetch_max_wait_ms=50, **options)
        try:
            await consumer.start()
            consumer.assign(list(spans))
            for partition, span in spans.items():
                consumer.seek(partition, span.start)
            give_up_at = monotonic() + _STALL_S
            while behind := [
                part for part, span in spans.items() if await consumer.position(part) < span.stop
            ]:
                if monotonic() > give_up_at:
                    raise TimeoutError
                if records := await lenient_headers.poll(
                    consumer, behind[0], timeout_ms=200, max_records=_BATCH
                ):
                    events = []
                    for record in records:
                        with suppress(InvalidEventError):  # It becomes a dead letter, and is never billed.
                            published = record.timestamp * SECOND // 1000
                            events.append(read_record(topic, record.value, record.headers, published))
                    yield events
                    give_up_at = monotonic() + _STALL_S
        finally:
            await let_go(consumer.stop())


async def _fetched(connection: Connection, query: str, *arguments: object) -> AsyncIterator[list[Event]]:
    cursor = await connection.cursor(query, *arguments)
    while batch := await cursor.fetch(_BATCH):
        yield [rows.to_event(row) for row in batch]

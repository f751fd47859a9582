"""From Kafka to the store. The position lives in the store and moves with the records, in read transaction.

So the group's committed offsets only inform monitoring: resetting them changes nothing, two replicas cannot
both store a record, and a store that was restored catches up from where its backup ends.
"""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, Final

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError
from faststream import AckPolicy

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.topics import CLOSES, INPUTS
from fleetbill_runtime.errors import CannotContinueError, describe
from fleetbill_runtime.ingest import dead_letters
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka import lenient_headers
from fleetbill_runtime.kafka.batches import Outcome, Partition, Read
from fleetbill_runtime.kafka.clients import connected_broker
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.replica import Reader, Replica

BATCH_RECORDS: Final = 5000
BATCH_BYTES: Final = 4 * 1024 * 1024
_SLICE_RECORDS: Final = 500  # The batch that is being stored gets its turn between slices.
_GATHER_S: Final = 0.08
_CHECK_EVERY_S: Final = 2


@dataclass(slots=True)
class _Batch:
    spans: dict[Partition, tuple[int, int]] = field(default_factory=dict)  # read from, and up to
    reads: list[Read] = field(default_factory=list)
    rejected: list[tuple[str, ConsumerRecord, str]] = field(default_factory=list)
    size: int = 0

    @property
    def full(self) -> bool:
        return len(self.reads) + len(self.rejected) >= BATCH_RECORDS or self.size >= BATCH_BYTES

    @property
    def trickle(self) -> bool:
        """So few events that the transaction costs more than they do. Intake then waits for more to share it."""
        return 0 < len(self.reads) < _SLICE_RECORDS and all(topic in INPUTS for topic, _ in self.spans)


async def take_in(replica: Replica) -> None:
    await stored_positions(replica.store)  # Stay out of the group while the store is unreachable.
    names = {replica.settings.topic(name): name for name in replica.service.readers}
    await replica.cluster.existing(names.values())  # Unlike the consumer, this says why it fails.
    via = replica.cluster.brokers.answering
    async with connected_broker(replica.settings, replica.client_id, consumer_only=True, via=via) as broker:
        # It has no handler: FastStream's own loop hides errors and empty polls, and intake needs both.
        subscriber = broker.subscriber(
            *names,
            batch=True,
            group_id=replica.settings.group(replica.name),
            ack_policy=AckPolicy.MANUAL,
            auto_offset_reset="none",
            isolation_level="read_committed",
            max_records=_SLICE_RECORDS,
            fetch_max_wait_ms=100,
            fetch_max_bytes=8 * 1024 * 1024,
            session_timeout_ms=10_000,
            heartbeat_interval_ms=1000,
            no_reply=True,
        )
        await broker.start()
        await _Intake(replica, subscriber.consumer, names).run()


class _Intake:
    def __init__(self, replica: Replica, consumer: Any, names: dict[str, str]) -> None:
        self._replica, self._consumer, self._names = replica, consumer, names
        self._assigned: object = None  # The client makes a new set at every rebalance.
        self._next: dict[TopicPartition, int] = {}
        self._storing: asyncio.Task[bool] | None = None
        self._committed: dict[TopicPartition, int] = {}
        self._check_at = 0.0

    async def run(self) -> None:
        try:
            while self._replica.beat("intake"):
                batch = await self._poll()
                self._replica.behind = batch.full
                if await self._finish_storing() and batch.spans:
                    self._storing = asyncio.create_task(self._store(batch))
                if batch.trickle:
                    await asyncio.sleep(_GATHER_S)
                if monotonic() > self._check_at:
                    await self._check_and_commit()
            await self._check_and_commit()
        finally:
            self._replica.behind = False
            if self._storing is not None:
                self._storing.cancel()
                await asyncio.gather(self._storing, return_exceptions=True)

    async def _finish_storing(self) -> bool:
        """False if the store turned out to be behind what was read, so that reading starts over."""
        storing, self._storing = self._storing, None
        if storing is not None and not await storing:
            self._assigned = None
            return False
        return True

    async def _poll(self) -> _Batch:
        batch, consumer = _Batch(), self._consumer
        if consumer.assignment() is not self._assigned:
            await self._seek()
        while not batch.full:
            try:
                wait_ms = 0 if batch.spans and not self._replica.behind else 20 if batch.spans else 100
                polled = await consumer.getmany(timeout_ms=wait_ms, max_records=_SLICE_RECORDS)
            except (NoOffsetForPartitionError, OffsetOutOfRangeError):
                self._assigned = None
            except UnicodeDecodeError:
                lenient_headers.tolerate()
                self._assigned = None
            if consumer.assignment() is not self._assigned:
                break
            for partition, was in self._next.items():
                # The position also moves with no record, past transaction markers and what was aborted.
                now = self._next[partition] = await consumer.position(partition)
                if consumer.assignment() is not self._assigned:
                    return _Batch()
                if now != was:
                    key = self._names[partition.topic], partition.partition
                    batch.spans[key] = batch.spans.get(key, (was, now))[0], now
            if not polled:
                break
            for partition, records in polled.items():
                self._read(self._names[partition.topic], records, batch)
            await asyncio.sleep(0)
        return batch

    def _read(self, topic: str, records: list[ConsumerRecord], batch: _Batch) -> None:
        read = self._replica.service.readers[topic].read
        for record in records:
            batch.size += record.serialized_value_size
            try:
                batch.reads.append((topic, record, read(topic, record)))
            except InvalidEventError as error:
                batch.rejected.append((topic, record, str(error)))
            except Exception as error:
                batch.rejected.append((topic, record, f"value: could not be read: {describe(error)}"))

    async def _seek(self) -> None:
        await self._finish_storing()
        replica, assigned = self._replica, self._consumer.assignment()
        self._next, self._committed = {}, {}
        if assigned:
            replica.assigned = frozenset((self._names[tp.topic], tp.partition) for tp in assigned)
            stored = await stored_positions(replica.store)
            beginnings = await replica.cluster.beginnings(self._names.values())
            ends = await replica.cluster.ends(self._names.values())
            if self._consumer.assignment() is not assigned:
                return
            for partition in assigned:
                topic, number = self._names[partition.topic], partition.partition
                position, first = stored.get((topic, number), 0), beginnings[topic][number]
                _check_position(replica, partition, position, first, ends[topic][number])
                self._next[partition] = position
                self._consumer.seek(partition, max(position, first))
        self._assigned = assigned

    async def _store(self, batch: _Batch) -> bool:
        replica, keys = self._replica, sorted(batch.spans)
        async with replica.store.transaction() as connection:
            rows = await connection.fetch(COMMON.lock_positions, *columns(keys))
            stored = {(row["topic"], row["partition"]): row["next_offset"] for row in rows}
            if any(stored[key] < batch.spans[key][0] for key in keys):
                return False
            reads, outcome = batch.reads, Outcome(batch.rejected)
            if any(stored[key] > batch.spans[key][0] for key in keys):
                reads = [read for read in reads if read[1].offset >= stored[read[0], read[1].partition]]
                outcome = Outcome(
                    [read for read in batch.rejected if read[1].offset >= stored[read[0], read[1].partition]]
                )
            seen = Counter((read[0], read[1].partition) for read in (*reads, *outcome.rejected))
            by_reader: dict[Reader, list[Read]] = {}
            for read in reads:
                by_reader.setdefault(replica.service.readers[read[0]], []).append(read)
            for reader, its_reads in by_reader.items():
                await reader.store(replica, connection, its_reads, outcome)
            await dead_letters.report(replica, connection, outcome.rejected)
            # An event that an earlier read displaces is rejected late, and counted with its topic's batch.
            lanes = {key[0]: key for key in keys}
            rejected = Counter(lanes[topic] for topic, _, _ in outcome.rejected)
            moves = [
                (*key, batch.spans[key][1], seen[key], outcome.duplicates[key], rejected[key]) for key in keys
            ]
            await connection.execute(COMMON.move_positions, *columns(moves))
        for wakeup in (replica.work_wakeup, replica.outbox_wakeup):
            wakeup.wake()
        if any(topic == CLOSES for topic, _ in keys):
            replica.close_wakeup.wake()
        return True

    async def _check_and_commit(self) -> None:
        """Finds a store that was restored while nothing came in, and tells the group how far it is."""
        self._check_at = monotonic() + _CHECK_EVERY_S
        await self._finish_storing()
        stored = await stored_positions(self._replica.store)
        offsets = {tp: stored.get((self._names[tp.topic], tp.partition), 0) for tp in self._next}
        if any(offsets[partition] < position for partition, position in self._next.items()):
            self._assigned = None
        if offsets and offsets != self._committed and self._consumer.assignment() is self._assigned:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(self._consumer.commit(offsets), 2)
                self._committed = offsets


def _check_position(replica: Replica, partition: TopicPartition, position: int, first: int, end: int) -> None:
    where = f"{replica.name} needs {partition.topic} partition {partition.partition} from offset {position}"
    if position > end:
        raise CannotContinueError(
            f"{where}, but it ends at {end}: the topic was created again, or this is another Kafka cluster."
        )
    if position < first:
        if not replica.settings.skip_lost_records:
            raise CannotContinueError(
                f"{where}, but retention has removed all before {first}. Restore a newer backup of its store, "
                "or set FLEETBILL_SKIP_LOST_RECORDS=true to go on without those records."
            )
        replica.log.warning("skipping lost records", topic=partition.topic, start=position, end=first)

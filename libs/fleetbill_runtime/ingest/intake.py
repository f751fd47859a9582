"""From Kafka to the store. The position lives in the store and moves with the records, in one transaction.

So the group's committed offsets only inform monitoring: resetting them changes nothing, two replicas cannot
both store a record, and a store that was restored catches up from where its backup ends.
"""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Any, Final

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, NodeNotReadyError, NoOffsetForPartitionError, OffsetOutOfRangeError
from faststream import AckPolicy

from fleetbill_runtime.ingest.generations import KnownTopic, kafka_offset
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.ingest.starts import Start, starts_of, unread
from fleetbill_runtime.ingest.storing import BATCH_BYTES, BATCH_RECORDS, SLICE_RECORDS, Batch, store_batch
from fleetbill_runtime.ingest.topic_guard import are_unchanged, check_topics
from fleetbill_runtime.kafka import lenient_headers
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.kafka.clients import connected_broker
from fleetbill_runtime.replica import Replica

__all__ = ["BATCH_BYTES", "BATCH_RECORDS", "take_in"]

SESSION_TIMEOUT_MS = 10_000  # After this long, the group gives a silent replica's partitions to the others.

# A fetch that leaves out the partitions with records in hand keeps them waiting, so it must be short.
_BUSY_WAIT_MS: Final = 100
_QUIET_WAIT_MS: Final = 500  # A fetch for all partitions is answered as soon as any has a record.
_QUIET_AFTER_S: Final = 0.3
_GATHER_S: Final = 0.08
_HEAD_START_S: Final = 0.05
_CHECK_EVERY_S: Final = 2
_OUTAGE_S: Final = 8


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
            max_records=SLICE_RECORDS,
            fetch_max_wait_ms=_BUSY_WAIT_MS,
            fetch_max_bytes=8 * 1024 * 1024,
            session_timeout_ms=SESSION_TIMEOUT_MS,
            heartbeat_interval_ms=SESSION_TIMEOUT_MS // 10,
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
        self._known: dict[str, KnownTopic] = {}
        self._starts: dict[TopicPartition, Start] = {}  # until each has given a new record
        self._check_at = 0.0
        self._quiet_at = float("inf")

    async def run(self) -> None:
        try:
            while self._replica.beat("intake"):
                batch = await self._poll()
                self._replica.behind = batch.full
                if await self._finish_storing() and batch.spans:
                    self._storing = asyncio.create_task(self._store(batch))
                    if batch.full:
                        # Parsing would delay each of the transaction's first round trips, and then sit idle.
                        with suppress(TimeoutError):
                            await asyncio.wait_for(batch.sent.wait(), _HEAD_START_S)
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

    async def _poll(self) -> Batch:
        batch, consumer = Batch(), self._consumer
        if consumer.assignment() is not self._assigned:
            await self._seek()
        while not batch.full:
            try:
                polled = await self._get_records(batch)
            except (NoOffsetForPartitionError, OffsetOutOfRangeError):
                self._assigned = None
            except UnicodeDecodeError:
                lenient_headers.tolerate()
                self._assigned = None
            if consumer.assignment() is not self._assigned:
                break
            for partition, was in self._next.items():
                # The position also moves with no record, past transaction markers and what was aborted.
                now = self._next[partition] = max(was, await consumer.position(partition))
                if consumer.assignment() is not self._assigned:
                    return Batch()
                if now > was:
                    key = self._key(partition)
                    base = self._known[key[0]].base
                    batch.spans[key] = batch.spans.get(key, (base + was, 0))[0], base + now
            if not polled:
                break
            for partition, records in polled.items():
                topic = self._names[partition.topic]
                if start := self._starts.get(partition):
                    records = await unread(self._replica, self._known[topic], start, records)
                    if records:
                        del self._starts[partition]
                batch.add(self._replica.service.readers[topic], self._known[topic], records)
            await asyncio.sleep(0)
        return batch

    async def _get_records(self, batch: Batch) -> dict[TopicPartition, list[ConsumerRecord]]:
        """While nothing comes in, it asks Kafka less often: empty fetches are most of what an idle service costs."""
        fetcher = self._consumer._fetcher
        quiet = monotonic() > self._quiet_at and not batch.spans
        wait_ms = fetcher._fetch_max_wait_ms = _QUIET_WAIT_MS if quiet else _BUSY_WAIT_MS
        if batch.spans:
            wait_ms = 20 if self._replica.behind else 0
        try:
            polled = await self._consumer.getmany(timeout_ms=wait_ms, max_records=SLICE_RECORDS)
        finally:
            fetcher._fetch_max_wait_ms = _BUSY_WAIT_MS
        if polled:
            self._quiet_at = monotonic() + _QUIET_AFTER_S
        return dict(polled)

    def _key(self, partition: TopicPartition) -> Partition:
        return self._names[partition.topic], partition.partition

    async def _seek(self) -> None:
        await self._finish_storing()
        replica, assigned = self._replica, self._consumer.assignment()
        self._next, self._committed, self._starts = {}, {}, {}
        self._known = await check_topics(replica)
        if assigned:
            replica.assigned = frozenset(map(self._key, assigned))
            starts = await starts_of(replica, self._known, replica.assigned)
            if self._consumer.assignment() is not assigned:
                return
            for partition in assigned:
                start = self._starts[partition] = starts[self._key(partition)]
                self._next[partition] = start.position
                self._consumer.seek(partition, start.read_from)
        self._assigned = assigned
        self._quiet_at = monotonic() + _QUIET_AFTER_S

    async def _store(self, batch: Batch) -> bool:
        """The check comes after the fetch, so no close can pass on a topic that was replaced before its cut."""
        known = self._known
        return await self._topics_hold() and await store_batch(self._replica, batch, known)

    async def _topics_hold(self) -> bool:
        """False if reading has to start over. A short outage is waited out, which spares the group a rebalance."""
        give_up_at, at_once = monotonic() + _OUTAGE_S, True
        while True:
            try:
                return await are_unchanged(self._replica.cluster, self._known) and at_once
            except KafkaError:
                if monotonic() > give_up_at or not self._replica.running:
                    raise
            at_once = False
            await asyncio.sleep(0.2)

    def _leave_frozen_brokers(self) -> None:
        """The consumer would wait for such a broker, and for one timeout after another. A new one does not."""
        for (broker, _), connection in self._consumer._client._conns.items():
            if connection.connected() and broker not in self._replica.cluster.brokers.alive:
                raise NodeNotReadyError(f"broker {broker} has left the cluster; reading goes on without it")

    async def _check_and_commit(self) -> None:
        """Finds a store or a topic that changed while nothing came in, and tells the group how far it is."""
        self._check_at = monotonic() + _CHECK_EVERY_S
        await self._finish_storing()
        replica = self._replica
        if replica.running and not (await self._topics_hold() and await check_topics(replica) == self._known):
            self._assigned = None
        self._leave_frozen_brokers()
        stored = await stored_positions(replica.store)
        offsets = {tp: kafka_offset(stored.get(self._key(tp), 0)) for tp in self._next}
        if any(offsets[partition] < position for partition, position in self._next.items()):
            self._assigned = None
        if offsets and offsets != self._committed and self._consumer.assignment() is self._assigned:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(self._consumer.commit(offsets), 2)
                self._committed = offsets

"""Publishes messages, and returns only once the broker has them all."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from functools import lru_cache
from time import monotonic
from typing import Any, Final, NamedTuple, TypeAlias

from aiokafka.errors import KafkaError, KafkaTimeoutError, LeaderNotAvailableError, StaleMetadata
from aiokafka.partitioner import murmur2
from faststream.kafka import KafkaBroker, KafkaPublishMessage
from pydantic import BaseModel

from fleetbill_contracts.events import Event, check_size
from fleetbill_contracts.messages import PUBLISHED, envelop
from fleetbill_core.calendar import Instant
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import describe
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.kafka.clients import MAX_MESSAGE_BYTES, connected_broker
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.metadata import TopicState
from fleetbill_runtime.kafka.producer import Producer

SEND_TIMEOUT_S: Final = 20  # An idempotent producer would retry for ever.

_HEADERS: Final = {"content-type": "application/cloudevents+json; charset=UTF-8"}
_BATCH_BYTES: Final = 256 * 1024
_RECORD_OVERHEAD_BYTES: Final = 200
_WATCH_EVERY_S: Final = 1

_Batch: TypeAlias = list[KafkaPublishMessage]
_Lanes: TypeAlias = dict[Partition, deque[_Batch]]


class Outgoing(NamedTuple):
    topic: str
    key: str
    value: bytes


def outgoing(kind: str, source: str, message_id: str, key: str, at: Instant, data: BaseModel) -> Outgoing:
    value = envelop(kind, source, message_id, key, at, data.__pydantic_serializer__.to_json(data))
    if len(value) > MAX_MESSAGE_BYTES:
        raise ValueError(f"a {kind} message of {len(value)} bytes is more than the broker takes")
    return Outgoing(PUBLISHED[kind][0], key, value)


@lru_cache(maxsize=32_768)
def _hash(key: str) -> int:
    """As Kafka's group producers hash a key."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF)


def _batches(messages: list[Outgoing]) -> Iterator[_Batch]:
    batch: _Batch = []
    size = 0
    for message in messages:
        key = message.key.encode()
        more = len(key) + len(message.value) + _RECORD_OVERHEAD_BYTES
        if batch and size + more > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(KafkaPublishMessage(message.value, key=key))
        size += more
    yield batch


class Sender:
    """Several tasks may send at once. It connects when it first has something to send."""

    def __init__(self, settings: Settings, cluster: Cluster, broker: KafkaBroker) -> None:
        self._settings, self._cluster, self._broker = settings, cluster, broker
        self._partitions: dict[str, tuple[int, float]] = {}
        self._producer: Producer | None = None
        self._trouble = ""

    async def close(self) -> None:
        """Drops what is not confirmed yet."""
        self._partitions.clear()
        if self._producer is not None:
            await self._producer.discard()

    async def send(self, messages: Iterable[Outgoing]) -> None:
        """Messages with one topic and key keep their order. After an error, any of them may have been sent."""
        self._trouble = "no broker answered"
        try:
            async with asyncio.timeout(SEND_TIMEOUT_S):
                lanes = await self._lanes(messages)
                while any(lanes.values()):
                    await self._try(lanes)
        except Exception as error:
            await self.close()
            if isinstance(error, TimeoutError):
                raise KafkaTimeoutError(f"not confirmed within {SEND_TIMEOUT_S} s: {self._trouble}") from None
            raise

    async def _lanes(self, messages: Iterable[Outgoing]) -> _Lanes:
        by_topic: dict[str, list[Outgoing]] = {}
        for message in messages:
            by_topic.setdefault(message.topic, []).append(message)
        lanes: dict[Partition, list[Outgoing]] = {}
        for topic, group in by_topic.items():
            partitions = await self._count_partitions(topic)
            for message in group:
                lanes.setdefault((topic, _hash(message.key) % partitions), []).append(message)
        return {lane: deque(_batches(group)) for lane, group in lanes.items()}

    async def _count_partitions(self, topic: str) -> int:
        count, fresh_until = self._partitions.get(topic, (0, 0))
        if not count or fresh_until < monotonic():
            count = len((await self._cluster.existing([topic])).topics[topic].partitions)
            if not count:
                raise LeaderNotAvailableError(f"{self._settings.topic(topic)} is still being created")
            self._partitions[topic] = count, monotonic() + 10
        return count

    async def _try(self, lanes: _Lanes) -> None:
        """Takes each batch that Kafka confirms out of its lane."""
        if self._producer is None or self._producer.discarded:
            self._producer = Producer(self._cluster, self._broker)
        producer = self._producer
        senders = [asyncio.create_task(self._send_lane(producer, *lane, lanes[lane])) for lane in lanes]
        tasks: list[asyncio.Future[Any]] = [
            asyncio.gather(*senders),
            asyncio.create_task(self._until_stuck(producer, lanes)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in () if producer.discarded else done:  # Another sender may have discarded it.
                task.result()
        finally:
            for task in (*senders, *tasks):
                task.cancel()
                task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        if any(lanes.values()):
            await producer.discard()

    async def _send_lane(
        self, producer: Producer, topic: str, partition: int, batches: deque[_Batch]
    ) -> None:
        await producer.until_started()
        while batches:
            try:
                await self._broker.publish_batch(
                    *batches[0], topic=self._settings.topic(topic), partition=partition, headers=_HEADERS
                )
            except AssertionError as error:  # The producer has not heard of a new partition yet.
                raise StaleMetadata(str(error)) from None
            batches.popleft()

    async def _until_stuck(self, producer: Producer, lanes: _Lanes) -> None:
        """Returns once the producer may be waiting for a broker that has left. Meanwhile it notes the cause."""
        known = producer.known_brokers()
        while not producer.discarded:
            await asyncio.sleep(_WATCH_EVERY_S)
            known |= producer.known_brokers()
            try:
                metadata = await self._cluster.metadata({topic for topic, _ in lanes})
            except KafkaError as error:
                self._trouble = describe(error)
                continue
            for (topic, number), batches in lanes.items():
                if batches:
                    self._trouble = (
                        f"{self._settings.topic(topic)} {_trouble(metadata.topics[topic], number)}"
                    )
            if not known <= metadata.brokers.keys():
                return


def _trouble(topic: TopicState, number: int) -> str:
    if number >= len(topic.partitions):
        return "is missing, or hidden from this user"
    leader, copies, in_sync = topic.partitions[number]
    if leader < 0:
        return f"partition {number} has no leader"
    if in_sync < copies:
        return f"partition {number} has only {in_sync} of its {copies} copies in sync"
    return f"partition {number} waits for broker {leader}, or for a broker that copies from it"


@asynccontextmanager
async def connected_sender(settings: Settings, cluster: Cluster, client_id: str) -> AsyncIterator[Sender]:
    # The sender brings its own producers.
    async with connected_broker(settings, client_id, consumer_only=True) as broker:
        sender = Sender(settings, cluster, broker)
        try:
            yield sender
        finally:
            await sender.close()


def message_of(event: Event) -> Outgoing:
    value = json.dumps(event.as_cloudevent(), ensure_ascii=False, separators=(",", ":")).encode()
    check_size(event.type, len(value))
    return Outgoing(event.topic, event.key, value)

"""Publishes messages, and returns only once the broker has them all."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from functools import lru_cache
from time import monotonic
from typing import Final, NamedTuple

from aiokafka.errors import StaleMetadata
from aiokafka.partitioner import murmur2
from faststream.kafka import KafkaBroker, KafkaPublishMessage
from pydantic import BaseModel

from fleetbill_contracts.events import Event, check_size
from fleetbill_contracts.messages import PUBLISHED, envelop
from fleetbill_core.calendar import Instant
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.clients import MAX_MESSAGE_BYTES, connected_broker
from fleetbill_runtime.kafka.cluster import Cluster

SEND_TIMEOUT_S: Final = 20  # An idempotent producer would retry for ever.

_HEADERS: Final = {"content-type": "application/cloudevents+json; charset=UTF-8"}
_BATCH_BYTES: Final = 256 * 1024
_RECORD_OVERHEAD_BYTES: Final = 200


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


def _batches(messages: list[Outgoing]) -> Iterator[list[KafkaPublishMessage]]:
    batch: list[KafkaPublishMessage] = []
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
    def __init__(self, settings: Settings, cluster: Cluster, broker: KafkaBroker) -> None:
        self._settings, self._cluster, self._broker = settings, cluster, broker
        self._partitions: dict[str, tuple[int, float]] = {}

    async def send(self, messages: Iterable[Outgoing]) -> None:
        """Messages with one topic and key keep their order. After an error, any of them may have been sent."""
        async with asyncio.timeout(SEND_TIMEOUT_S):
            by_topic: dict[str, list[Outgoing]] = {}
            for message in messages:
                by_topic.setdefault(message.topic, []).append(message)
            lanes: dict[tuple[str, int], list[Outgoing]] = {}
            for topic, group in by_topic.items():
                partitions = await self._count_partitions(topic)
                for message in group:
                    lanes.setdefault((topic, _hash(message.key) % partitions), []).append(message)
            await asyncio.gather(*(self._send_lane(*lane, group) for lane, group in lanes.items()))

    async def _count_partitions(self, topic: str) -> int:
        if topic not in self._partitions or self._partitions[topic][1] < monotonic():
            self._partitions[topic] = len((await self._cluster.leaders([topic]))[topic]), monotonic() + 10
        return self._partitions[topic][0]

    async def _send_lane(self, topic: str, partition: int, messages: list[Outgoing]) -> None:
        for batch in _batches(messages):
            try:
                await self._broker.publish_batch(
                    *batch, topic=self._settings.topic(topic), partition=partition, headers=_HEADERS
                )
            except (
                AssertionError
            ) as error:  # How the producer says that it has not heard of a new partition yet.
                raise StaleMetadata(str(error)) from None


@asynccontextmanager
async def connected_sender(settings: Settings, cluster: Cluster, client_id: str) -> AsyncIterator[Sender]:
    async with connected_broker(settings, client_id, consumer_only=False) as broker:
        yield Sender(settings, cluster, broker)


def message_of(event: Event) -> Outgoing:
    value = json.dumps(event.as_cloudevent(), ensure_ascii=False, separators=(",", ":")).encode()
    check_size(event.type, len(value))
    return Outgoing(event.topic, event.key, value)

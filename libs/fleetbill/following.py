"""Follows one of fleetbill's own topics from its beginning."""

import logging
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from time import monotonic
from typing import Any, Final, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.messages import PUBLISHED
from fleetbill_contracts.published import read_published
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import ensure_topics

_NEW_PARTITIONS_EVERY_S: Final = 30

_Item = TypeVar("_Item")
_log: Final = logging.getLogger("fleetbill")


async def follow(
    settings: Settings, topic: str, add: Callable[[object], _Item | None], group: str | None, *, wait: bool
) -> AsyncGenerator[_Item]:
    """`add` sees every message, so that it knows the repeats. What the group has handled is not given again."""
    async with Cluster(settings) as cluster:
        await ensure_topics(cluster, [topic])
        ends = (await cluster.readable_ends([topic]))[topic]
        consumer = AIOKafkaConsumer(
            group_id=group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=200,
            **client_options(settings),
        )
        try:
            await consumer.start()
            reader = _Reader(consumer, settings.topic(topic), has_group=group is not None)
            await reader.assign(len(ends))
            look_again_at = monotonic() + _NEW_PARTITIONS_EVERY_S
            while wait or not await reader.has_reached(ends):
                for partition, records in (await consumer.getmany(timeout_ms=500, max_records=200)).items():
                    for record in records:
                        item = add(_message(topic, record))
                        if item is not None and record.offset >= reader.handled[partition]:
                            yield item
                            await reader.commit(partition, record.offset + 1)
                if monotonic() > look_again_at:
                    look_again_at = monotonic() + _NEW_PARTITIONS_EVERY_S
                    with suppress(KafkaError, OSError):  # The consumer itself waits out an outage.
                        await reader.assign(len((await cluster.leaders([topic]))[topic]))
        finally:
            await let_go(consumer.stop())


class _Reader:
    """Reads every partition itself. The group only remembers how far the program has come."""

    def __init__(self, consumer: Any, topic: str, *, has_group: bool) -> None:
        self._consumer, self._topic, self._has_group = consumer, topic, has_group
        self.handled: dict[TopicPartition, int] = {}

    async def assign(self, count: int) -> None:
        if count <= len(self.handled):
            return
        consumer, partitions = (
            self._consumer,
            [TopicPartition(self._topic, number) for number in range(count)],
        )
        positions = {partition: await consumer.position(partition) for partition in self.handled}
        consumer.assign(partitions)
        for partition in partitions:
            self.handled.setdefault(partition, 0)
            if partition in positions:
                consumer.seek(partition, positions[partition])
            else:
                await consumer.seek_to_beginning(partition)
                if self._has_group:
                    self.handled[partition] = await consumer.committed(partition) or 0

    async def has_reached(self, ends: list[int]) -> bool:
        for number, end in enumerate(ends):
            if await self._consumer.position(TopicPartition(self._topic, number)) < end:
                return False
        return True

    async def commit(self, partition: TopicPartition, offset: int) -> None:
        if self._has_group:
            await self._consumer.commit({partition: offset})


def _message(topic: str, record: ConsumerRecord) -> object:
    """Another program's record is passed over. One of fleetbill's that cannot be read is an error."""
    try:
        return read_published(topic, record.value)[1]
    except InvalidEventError as error:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        own_types = (
            f'"type":"{TYPE_PREFIX}{kind}"'.encode() for kind, (home, _) in PUBLISHED.items() if home == topic
        )
        if any(marker in (record.value or b"") for marker in own_types):
            raise RefusedError(f"{where}: {error}") from None
        _log.warning("%s is not a message of fleetbill, and was passed over", where)
        return None

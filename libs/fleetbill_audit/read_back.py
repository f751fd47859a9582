"""Reads records of a topic again. It joins no consumer group, and moves no position."""

import asyncio
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping, Sequence
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka import lenient_headers
from fleetbill_runtime.kafka.clients import client_options, let_go

_BATCH_RECORDS: Final = 2000
_STALL_S: Final = 60
_WORTH_A_SEEK: Final = 2000


def ranges_around(offsets: Iterable[int]) -> Iterator[range]:
    """Ranges that cover the offsets. A short gap is quicker to read than to skip."""
    current = None
    for offset in sorted(offsets):
        if current and offset - current.stop > _WORTH_A_SEEK:
            yield current
            current = None
        current = range(current.start if current else offset, offset + 1)
    if current:
        yield current


async def read_back(
    settings: Settings, topic: str, wanted: Mapping[int, Sequence[range]]
) -> AsyncGenerator[list[ConsumerRecord]]:
    """Takes ranges of offsets by partition. Each batch is of one partition."""
    if not any(offsets for ranges in wanted.values() for offsets in ranges):
        return
    consumer = AIOKafkaConsumer(
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=10,
        **client_options(settings),
    )
    try:
        await consumer.start()
        for number, ranges in wanted.items():
            partition = TopicPartition(settings.topic(topic), number)
            consumer.assign([partition])
            for offsets in filter(None, ranges):
                consumer.seek(partition, offsets.start)
                while records := await _next_batch(consumer, partition, offsets):
                    yield records
    finally:
        await let_go(consumer.stop())


async def _next_batch(
    consumer: AIOKafkaConsumer, partition: TopicPartition, offsets: range
) -> list[ConsumerRecord]:
    """Empty at the end of the range. A poll may bring only transaction markers."""
    async with asyncio.timeout(_STALL_S):
        while await consumer.position(partition) < offsets.stop:
            polled = await lenient_headers.poll(
                consumer, partition, timeout_ms=200, max_records=_BATCH_RECORDS
            )
            if records := [record for record in polled if record.offset in offsets]:
                return records
    return []

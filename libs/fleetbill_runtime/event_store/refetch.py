"""Finds the record of a stored event again, for the dead letter of one that was displaced."""

import asyncio
import json
from contextlib import suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from asyncpg import Record

from fleetbill_contracts.topics import REPORTER_OF
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.ingest.generations import base_of, kafka_offset, known_topics
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.replica import Replica

_TIMEOUT_S: Final = 5


async def refetch_records(replica: Replica, rows: list[Record]) -> list[ConsumerRecord]:
    """Where Kafka no longer has a record, or is slow to give it, the stored event stands in for its bytes."""
    records = [_from_stored_event(replica, row) for row in rows]
    known = await known_topics(replica.store)
    wanted: dict[TopicPartition, dict[int, int]] = {}
    for index, (row, record) in enumerate(zip(rows, records, strict=True)):
        topic = to_event(row).topic
        on_this_topic = topic not in known or known[topic].base == base_of(record.offset)
        if REPORTER_OF[topic] == replica.name and on_this_topic:
            wanted.setdefault(TopicPartition(record.topic, record.partition), {})[
                kafka_offset(record.offset)
            ] = index
    if wanted:
        consumer = AIOKafkaConsumer(
            auto_offset_reset="earliest", fetch_max_wait_ms=10, **client_options(replica.settings)
        )
        with suppress(KafkaError, TimeoutError, UnicodeDecodeError):
            try:
                async with asyncio.timeout(_TIMEOUT_S):
                    await consumer.start()
                    for partition, indexes in wanted.items():
                        consumer.assign([partition])
                        for offset in sorted(indexes):
                            consumer.seek(partition, offset)
                            if (fetched := await consumer.getone()).offset == offset:
                                fetched.offset = records[indexes[offset]].offset
                                records[indexes[offset]] = fetched
            finally:
                await let_go(consumer.stop())
    return records


def _from_stored_event(replica: Replica, row: Record) -> ConsumerRecord:
    event = to_event(row)
    value = json.dumps(event.as_cloudevent()).encode()
    return ConsumerRecord(
        topic=replica.settings.topic(event.topic),
        partition=row["partition"],
        offset=row["log_offset"],
        timestamp=row["published_ms"],
        timestamp_type=0,
        key=None,
        value=value,
        checksum=None,
        serialized_key_size=-1,
        serialized_value_size=len(value),
        headers=(),
    )

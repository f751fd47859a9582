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
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.replica import Replica

_PATIENCE_S: Final = 5


async def refetch_records(replica: Replica, rows: list[Record]) -> list[ConsumerRecord]:
    """Where Kafka no longer has a record, or is slow to give it, the stored event stands in for its bytes."""
    records = [_written_anew(replica, row) for row in rows]
    wanted: dict[TopicPartition, dict[int, int]] = {}
    for place, (row, record) in enumerate(zip(rows, records, strict=True)):
        if REPORTER_OF[to_event(row).topic] == replica.name:
            wanted.setdefault(TopicPartition(record.topic, record.partition), {})[record.offset] = place
    if wanted:
        consumer = AIOKafkaConsumer(
            auto_offset_reset="earliest", fetch_max_wait_ms=10, **client_options(replica.settings)
        )
        with suppress(KafkaError, TimeoutError, UnicodeDecodeError):
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    await consumer.start()
                    for partition, places in wanted.items():
                        consumer.assign([partition])
                        for offset in sorted(places):
                            consumer.seek(partition, offset)
                            if (found := await consumer.getone()).offset == offset:
                                records[places[offset]] = found
            finally:
                await let_go(consumer.stop())
    return records


def _written_anew(replica: Replica, row: Record) -> ConsumerRecord:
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

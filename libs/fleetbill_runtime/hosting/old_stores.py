"""Checks the topics of a store from a version that did not record which ones it was reading."""

import asyncio
from contextlib import suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.topics import INPUTS
from fleetbill_runtime.event_store.writer import EventReader
from fleetbill_runtime.ingest.generations import SQL, KnownTopic, known_topics
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.ingest.topic_guard import REPLACED, check_ends, stop
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.kafka.lenient_headers import poll
from fleetbill_runtime.replica import Replica

_SAMPLE: Final = 200  # records of each partition
_PATIENCE_S: Final = 60
_UNKNOWN: Final = """
SELECT count(*) FROM unnest($1::bytea[]) AS sample (key) WHERE NOT EXISTS (SELECT FROM events WHERE key = sample.key)
"""


async def check_old_store(replica: Replica) -> None:
    """That version stored or rejected every record before its position. So the last of them must be known."""
    known, positions = await known_topics(replica.store), await stored_positions(replica.store)
    for topic, reader in replica.service.readers.items():
        read_to = {number: offset for (name, number), offset in positions.items() if name == topic and offset}
        if topic in known or topic not in INPUTS or not read_to or not isinstance(reader, EventReader):
            continue
        await check_ends(replica, {topic: KnownTopic(topic)})
        keys = []
        for record in await _records_before(replica, topic, read_to):
            with suppress(InvalidEventError):
                row, _ = reader.read(topic, record)
                keys.append(row.key)
        if await replica.store.value(_UNKNOWN, keys) > await replica.store.value(SQL.rejected, topic):
            cause = f"it has events before the stored position that were never read, so {REPLACED}"
            await stop(replica, KnownTopic(topic), cause)


async def _records_before(replica: Replica, topic: str, positions: dict[int, int]) -> list[ConsumerRecord]:
    records: list[ConsumerRecord] = []
    beginnings = (await replica.cluster.beginnings([topic]))[topic]
    options = client_options(replica.settings, replica.cluster.brokers.answering)
    consumer = AIOKafkaConsumer(**options, isolation_level="read_committed", fetch_max_wait_ms=10)
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await consumer.start()
            for number, position in positions.items():
                partition = TopicPartition(replica.settings.topic(topic), number)
                consumer.assign([partition])
                consumer.seek(partition, max(position - _SAMPLE, beginnings[number]))
                while await consumer.position(partition) < position:
                    polled = await poll(consumer, partition, timeout_ms=100, max_records=_SAMPLE)
                    records += [record for record in polled if record.offset < position]
    finally:
        await let_go(consumer.stop())
    return records

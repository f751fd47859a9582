"""The loop that one would write by hand just to store the events. It bills nothing."""

import time
from datetime import datetime

import asyncpg
from aiokafka import AIOKafkaConsumer
from pydantic import BaseModel

from fleetbill_runtime.config.settings import Settings


class _Data(BaseModel):
    account: str
    bytes: int


class _Event(BaseModel):
    specversion: str
    id: str
    source: str
    type: str
    time: datetime
    subject: str
    data: _Data


_TABLE = """
CREATE SCHEMA {schema};
CREATE TABLE {schema}.events (
    account text, source text, id text, subject text, time timestamptz, bytes bigint, PRIMARY KEY (account, source, id)
);
CREATE INDEX ON {schema}.events (account, subject, time);
"""
_INSERT = """
INSERT INTO {schema}.events
SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::timestamptz[], $6::bigint[])
ON CONFLICT DO NOTHING
"""


async def store_traffic(settings: Settings, records: int) -> float:
    """Events a second, from the first batch on: joining the group is not counted against it."""
    schema = settings.schema_of("baseline")
    database = await asyncpg.connect(settings.postgres)
    await database.execute(_TABLE.format(schema=schema))
    options = {
        "group_id": settings.group("baseline"),
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
    }
    read, began = 0, 0.0
    async with AIOKafkaConsumer(
        settings.topic("sim-traffic"), bootstrap_servers=settings.kafka, **options
    ) as consumer:
        while read < records:
            batches = await consumer.getmany(timeout_ms=1000, max_records=5000)
            if events := [
                _Event.model_validate_json(record.value) for batch in batches.values() for record in batch
            ]:
                began = began or time.monotonic()
                rows = [
                    (event.data.account, event.source, event.id, event.subject, event.time, event.data.bytes)
                    for event in events
                ]
                await database.execute(_INSERT.format(schema=schema), *zip(*rows, strict=True))
                await consumer.commit()
                read += len(events)
    rate = records / (time.monotonic() - began)
    stored = await database.fetchval(f"SELECT count(*) FROM {schema}.events")
    await database.execute(f"DROP SCHEMA {schema} CASCADE")
    await database.close()
    if stored != records:
        raise RuntimeError(f"the baseline stored {stored} of {records} events")
    return rate

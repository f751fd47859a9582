"""Before intake begins: where reading starts, when the installation was made, and whether the store was restored."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from fleetbill_contracts.topics import ACCOUNTS, DIRECTORY, INVOICES
from fleetbill_core.calendar import Instant, month_of
from fleetbill_delivery.domain.floods import whole_second
from fleetbill_delivery.store.queue import SQL, configured_channels, windows
from fleetbill_runtime.ingest.generations import SQL as TOPICS
from fleetbill_runtime.ingest.generations import kafka_offset, known_topics
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.kafka.lenient_headers import poll
from fleetbill_runtime.replica import Replica

_PATIENCE_S: Final = 60
_LOCK: Final = "SELECT pg_advisory_xact_lock(hashtext(current_schema()), 40)"


async def prepare(replica: Replica) -> None:
    store, channels = replica.store, configured_channels(replica.settings)
    if not channels:
        replica.log.info("idle", reason="neither FLEETBILL_WEBHOOK_URL nor FLEETBILL_SMTP_URL is set")
        return
    if await store.value(SQL.installed) is None:
        await store.execute(SQL.install, month_of(await _installed_at(replica)))
    if not await windows(store):
        await _begin(replica)
    elif await _may_be_restored(replica):
        await note_restore(replica)
    for channel in channels:
        await store.execute(SQL.see_channel, channel, whole_second(replica.clock()))


async def note_restore(replica: Replica) -> None:
    replica.log.warning(
        "the store was restored or the invoices topic replaced; what may have been sent is held"
    )
    await replica.store.execute(SQL.note_restore, whole_second(replica.clock()))


async def _begin(replica: Replica) -> None:
    """Skips all that is on the topics already, except the accounts' settings."""
    since = whole_second(replica.clock())
    starts = await replica.cluster.ends(replica.service.readers)
    starts |= await replica.cluster.beginnings([ACCOUNTS])
    known = await known_topics(replica.store)
    async with replica.store.transaction() as connection:
        await connection.execute(_LOCK)
        if await windows(connection):
            return  # Another replica was first.
        for topic, offsets in starts.items():
            base = known[topic].base
            await connection.execute(TOPICS.start_at, topic, [base + offset for offset in offsets])
        for channel in configured_channels(replica.settings):
            await connection.execute(SQL.see_channel, channel, since)


@asynccontextmanager
async def _consumer(replica: Replica, group: str | None = None) -> AsyncIterator[AIOKafkaConsumer]:
    """It neither joins the group nor commits."""
    options = client_options(replica.settings, replica.cluster.brokers.answering)
    consumer = AIOKafkaConsumer(**options, group_id=group, enable_auto_commit=False, fetch_max_wait_ms=10)
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await consumer.start()
            yield consumer
    finally:
        await let_go(consumer.stop())


async def _installed_at(replica: Replica) -> Instant:
    """Every service announces itself when it starts. If retention has removed the first, this errs on the late side."""
    now = replica.clock()
    first = (await replica.cluster.beginnings([DIRECTORY]))[DIRECTORY][0]
    end = (await replica.cluster.ends([DIRECTORY]))[DIRECTORY][0]
    if first == end:
        return now
    partition = TopicPartition(replica.settings.topic(DIRECTORY), 0)
    async with _consumer(replica) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, first)
        while await consumer.position(partition) < end:
            for record in await poll(consumer, partition, timeout_ms=100, max_records=1):
                if record.timestamp > 0:
                    return min(now, int(record.timestamp) * 1_000_000)
    return now


async def _may_be_restored(replica: Replica) -> bool:
    """Intake commits only positions that are stored, so the group is ahead only if the store has gone back.

    A topic that is replaced takes the group's offsets with it, and then a restore cannot be ruled out.
    """
    ends = await replica.cluster.ends(replica.service.readers)
    async with _consumer(replica, replica.settings.group(replica.name)) as consumer:
        committed = {
            (topic, number): await consumer.committed(TopicPartition(replica.settings.topic(topic), number))
            for topic, offsets in ends.items()
            for number in range(len(offsets))
        }
    of_invoices = [offset for (topic, _), offset in committed.items() if topic == INVOICES]
    if (await known_topics(replica.store))[INVOICES].base and all(offset is None for offset in of_invoices):
        return True
    stored = await stored_positions(replica.store)
    return any((offset or 0) > kafka_offset(stored.get(key, 0)) for key, offset in committed.items())

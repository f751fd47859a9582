"""Where reading starts in a partition: at the last stored record, to see that Kafka still has the same one."""

from collections.abc import Collection
from typing import Final, NamedTuple

from aiokafka import ConsumerRecord

from fleetbill_contracts.services import DOWNSTREAM_SERVICES
from fleetbill_runtime.errors import CannotContinueError, NotAllowedError
from fleetbill_runtime.exchange.closes import ask_to_restate
from fleetbill_runtime.ingest.generations import SQL, KnownTopic, kafka_offset
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.ingest.topic_guard import REPLACED, check_ends, fingerprint, stop
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.kafka.topic_setup import RESTATABLE
from fleetbill_runtime.replica import Replica

_MOST_STEPS_BACK: Final = (
    10_000  # It is further back than 1 only past transaction markers and aborted records.
)


class Start(NamedTuple):
    """In Kafka's own offsets."""

    position: int
    read_from: int
    fingerprint: int | None = None  # of the record at `read_from`, if that one is stored already


async def starts_of(
    replica: Replica, known: dict[str, KnownTopic], partitions: Collection[Partition]
) -> dict[Partition, Start]:
    await check_ends(replica, known)
    async with replica.store.transaction("repeatable_read") as connection:
        stored = await stored_positions(connection)
        last = {
            (topic, number): (kafka_offset(offset), its_fingerprint)
            for topic, number, offset, its_fingerprint in await connection.fetch(SQL.last_records)
        }
    beginnings, starts = await replica.cluster.beginnings(known), {}
    to_restate = set()
    for topic, number in partitions:
        position = kafka_offset(stored.get((topic, number), 0))
        first = beginnings[topic][number] if number < len(beginnings[topic]) else 0
        if position < first:
            if topic in RESTATABLE:
                to_restate.add(topic)
            else:
                _skip_lost_records(replica, (topic, number), position, first)
        offset, its_fingerprint = last.get((topic, number), (-1, None))
        if max(first, position - _MOST_STEPS_BACK) <= offset < position:
            starts[topic, number] = Start(position, offset, its_fingerprint)
        else:
            starts[topic, number] = Start(position, max(position, first))
    for topic in to_restate:
        await ask_to_restate(replica, topic)
    return starts


def _skip_lost_records(replica: Replica, partition: Partition, position: int, first: int) -> None:
    name, number = partition
    topic = replica.settings.topic(name)
    if not replica.settings.skip_lost_records:
        # Billing does not need these services, so a process that also runs others goes on without them.
        error = NotAllowedError if replica.name in DOWNSTREAM_SERVICES else CannotContinueError
        raise error(
            f"{replica.name} needs {topic} partition {number} from offset {position}, but retention has removed "
            f"all before {first}. Restore a newer backup of its store, or set FLEETBILL_SKIP_LOST_RECORDS=true "
            "to go on without those records."
        )
    replica.log.warning("skipping lost records", topic=topic, start=position, end=first)


async def unread(
    replica: Replica, known: KnownTopic, start: Start, records: list[ConsumerRecord]
) -> list[ConsumerRecord]:
    """Of the first records that came. Compaction or retention may have removed the one that is compared."""
    for record in records:
        if record.offset >= start.position or start.fingerprint is None:
            break
        if record.offset == start.read_from and fingerprint(record) != start.fingerprint:
            where = f"partition {record.partition} has another record at offset {record.offset} than was read"
            await stop(replica, known, f"{where}, so {REPLACED}")
    return [record for record in records if record.offset >= start.position]

"""How far a store has read, and waiting for it to read further."""

from collections.abc import Iterable, Mapping

from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.ingest.generations import kafka_offset
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.waiting import until_none


async def stored_positions(source: Store | Connection) -> dict[Partition, int]:
    return {
        (row["topic"], row["partition"]): row["next_offset"] for row in await source.fetch(COMMON.positions)
    }


def lag_by_topic(stored: Mapping[Partition, int], ends: Offsets) -> dict[str, int]:
    """How many offsets before those ends are not stored yet. The ends may be Kafka's own, or a cut."""
    return {
        topic: sum(
            max(kafka_offset(end) - kafka_offset(stored.get((topic, number), 0)), 0)
            for number, end in enumerate(offsets)
        )
        for topic, offsets in ends.items()
    }


async def lag(source: Store | Connection, ends: Offsets) -> int:
    return sum(lag_by_topic(await stored_positions(source), ends).values())


async def until_stored(source: Store | Connection, ends: Offsets, topics: Iterable[str]) -> None:
    offsets = {topic: ends[topic] for topic in topics if topic in ends}
    await until_none(lambda: lag(source, offsets))

"""How far a store has read, and waiting for it to read further."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping

from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.batches import Partition
from fleetbill_runtime.queries import COMMON
from fleetbill_runtime.store import Connection, Store


async def stored_positions(source: Store | Connection) -> dict[Partition, int]:
    return {
        (row["topic"], row["partition"]): row["next_offset"] for row in await source.fetch(COMMON.positions)
    }


def lag_by_topic(stored: Mapping[Partition, int], ends: Offsets) -> dict[str, int]:
    """How many offsets are still lacking, up to those ends."""
    return {
        topic: sum(max(end - stored.get((topic, number), 0), 0) for number, end in enumerate(own))
        for topic, own in ends.items()
    }


async def lag(source: Store | Connection, ends: Offsets) -> int:
    return sum(lag_by_topic(await stored_positions(source), ends).values())


async def until_none(remaining: Callable[[], Awaitable[object]]) -> None:
    pause_s = 0.005
    while await remaining():
        await asyncio.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.1)


async def until_stored(source: Store | Connection, ends: Offsets, topics: Iterable[str]) -> None:
    own = {topic: ends[topic] for topic in topics if topic in ends}
    await until_none(lambda: lag(source, own))

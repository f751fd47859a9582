"""How far a store has read, and waiting for it to read further."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import Final

from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.batches import Partition
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.store import Connection, Store

SQL: Final = Queries("fleetbill_runtime", "sql/common.sql")


async def stored_positions(source: Store | Connection) -> dict[Partition, int]:
    return {(row["topic"], row["partition"]): row["next_offset"] for row in await source.fetch(SQL.positions)}


async def lag(source: Store | Connection, ends: Offsets) -> int:
    """How many offsets the store still lacks, up to those ends."""
    stored = await stored_positions(source)
    return sum(
        max(end - stored.get((topic, number), 0), 0)
        for topic in ends
        for number, end in enumerate(ends[topic])
    )


async def until_none(remaining: Callable[[], Awaitable[object]]) -> None:
    pause_s = 0.005
    while await remaining():
        await asyncio.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.1)


async def until_stored(source: Store | Connection, ends: Offsets, topics: Iterable[str]) -> None:
    own = {topic: ends[topic] for topic in topics if topic in ends}
    await until_none(lambda: lag(source, own))

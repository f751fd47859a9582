"""Long work on the event loop, a slice at a time."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


async def in_slices(items: Iterable[_Item], size: int = 1000) -> AsyncIterator[list[_Item]]:
    """Lets the event loop run between slices, or long work would drop the consumer from its group."""
    every = list(items)
    for start in range(0, len(every), size):
        yield every[start : start + size]
        await asyncio.sleep(0)

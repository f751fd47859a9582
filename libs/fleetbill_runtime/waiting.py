"""Waits for a condition in a store, by polling it."""

import asyncio
from collections.abc import Awaitable, Callable


async def until_none(remaining: Callable[[], Awaitable[object]]) -> None:
    pause_s = 0.005
    while await remaining():
        await asyncio.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.1)

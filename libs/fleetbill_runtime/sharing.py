"""Lets many requests share one slow answer."""

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Final, Generic, TypeVar

import structlog

from fleetbill_runtime.errors import is_outage

_Answer = TypeVar("_Answer")

_KEEP_S: Final = 1
_KEEP_TIMES_COST: Final = (
    20  # However often it is asked, working it out takes a twentieth of the time at most.
)


class Shared(Generic[_Answer]):
    """Works only when asked, once at a time, and keeps the answer a little. A failure counts as None."""

    def __init__(self, work: Callable[[], Awaitable[_Answer]], *, costly: bool = False) -> None:
        self._work, self._costly = work, costly
        self._task: asyncio.Task[None] | None = None
        self._answer: _Answer | None = None
        self._fresh_until = 0.0

    async def get(self, wait_s: float) -> _Answer | None:
        """Work that takes longer goes on. Meanwhile a costly answer is the one before, and any other is None."""
        if self._task is None and monotonic() >= self._fresh_until:
            self._task = asyncio.create_task(self._refresh())
        if self._task is not None:
            _, pending = await asyncio.wait([self._task], timeout=wait_s)
            if pending and not self._costly:
                return None
        return self._answer

    async def _refresh(self) -> None:
        began, keep_s = monotonic(), float(_KEEP_S)
        try:
            self._answer = await self._work()
            if self._costly:
                keep_s = min(max(keep_s, _KEEP_TIMES_COST * (monotonic() - began)), 600)
        except Exception as error:
            self._answer = None
            if not is_outage(error):
                structlog.get_logger("fleetbill").exception("fault")
        finally:
            self._task, self._fresh_until = None, monotonic() + keep_s

"""Lets many requests share one slow answer."""

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Final, Generic, TypeVar

import structlog

from fleetbill_runtime.errors import is_outage

_Answer = TypeVar("_Answer")

_KEEP_S: Final = 1
_KEEP_TIMES_COST: Final = 20


class SingleFlight(Generic[_Answer]):
    """Works only when asked, once at a time, and keeps the answer a little. A failure counts as None."""

    def __init__(self, work: Callable[[], Awaitable[_Answer]], *, keep_most_s: float = 0) -> None:
        """With `keep_most_s` the answer is a costly one: the longer it took, the longer it is kept."""
        self._work, self._keep_most_s = work, keep_most_s
        self._task: asyncio.Task[None] | None = None
        self._answer: _Answer | None = None
        self._fresh_until = 0.0

    async def get(self, wait_s: float) -> _Answer | None:
        """Work that takes longer goes on. Meanwhile a costly answer is the one before, and any other is None."""
        if self._task is None and monotonic() >= self._fresh_until:
            self._task = asyncio.create_task(self._refresh())
        if self._task is not None:
            _, pending = await asyncio.wait([self._task], timeout=wait_s)
            if pending and not self._keep_most_s:
                return None
        return self._answer

    async def _refresh(self) -> None:
        began, keep_s = monotonic(), float(_KEEP_S)
        try:
            self._answer = await self._work()
            keep_s = max(keep_s, min(_KEEP_TIMES_COST * (monotonic() - began), self._keep_most_s))
        except Exception as error:
            self._answer = None
            if not is_outage(error):
                structlog.get_logger("fleetbill").exception("fault")
        finally:
            self._task, self._fresh_until = None, monotonic() + keep_s

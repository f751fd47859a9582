"""Runs long drafting in short steps, so that it blocks nothing and cannot go on for ever."""

import asyncio
import time
from typing import Final

from fleetbill_core.errors import HeldError
from fleetbill_invoicing.domain.rules import Drafting, Drafts
from fleetbill_runtime.postgres.store import Connection

LIMIT_S: Final = 240  # for one account. `close` waits 600 s by default.
_SLICE_S: Final = 0.02
_KEEP_ALIVE_S: Final = 2  # Postgres ends a transaction that is idle for 30 s.


class OutOfTimeError(HeldError):
    def __init__(self, limit_s: float) -> None:
        super().__init__(
            f"drafting its invoice takes over {limit_s:g} s; close again when the service has more CPU, "
            "or split the account"
        )


class Pace:
    """Call `pause` between steps. If the caller is in a transaction, pass its connection."""

    def __init__(self, connection: Connection | None = None) -> None:
        self._connection = connection
        self._paused = self._kept_alive = time.monotonic()

    async def pause(self) -> None:
        now = time.monotonic()
        if self._connection is not None and now - self._kept_alive > _KEEP_ALIVE_S:
            await self._connection.execute("SELECT 1")
            self._kept_alive = now
        if now - self._paused > _SLICE_S:
            await asyncio.sleep(0)
            self._paused = time.monotonic()

    async def draft(
        self, drafting: Drafting, limit_s: float | None = None, most_lines: int | None = None
    ) -> Drafts:
        """With `most_lines`, it stops after the month that reaches that many. Raises OutOfTimeError."""
        limit_s, began = LIMIT_S if limit_s is None else limit_s, time.monotonic()
        for _ in drafting.steps():
            if (most_lines and drafting.drafts.lines >= most_lines) or drafting.finished:
                break
            if time.monotonic() - began > limit_s:
                raise OutOfTimeError(limit_s)
            await self.pause()
        await self.pause()
        return drafting.drafts

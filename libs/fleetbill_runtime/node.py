"""What a service is made of, and one running replica of it."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import structlog

from fleetbill_core.calendar import Instant
from fleetbill_runtime.cluster import Cluster
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Store

if TYPE_CHECKING:
    from starlette.types import ASGIApp

    from fleetbill_runtime.batches import Reader

Clock: TypeAlias = Callable[[], Instant]
Loop: TypeAlias = Callable[["Node"], Awaitable[None]]


@dataclass(frozen=True)
class Service:
    name: str
    migrations: tuple[str, ...]
    readers: Mapping[str, "Reader"]
    """By topic."""
    loops: Mapping[str, Loop]
    """Beside intake and the outbox. Each runs until the node stops, and is started again if it raises."""
    rebuild: Callable[[Store, Settings], Awaitable[int]]
    """Has all that is derived made again from what is stored, and says for how many accounts."""
    unsettled: str = "SELECT 0"
    """A query that counts what is stored but not dealt with yet."""
    app: Callable[["Node"], "ASGIApp"] | None = None
    """Its own HTTP routes."""
    gauges: Mapping[str, Callable[["Node"], Awaitable[float]]] = field(default_factory=dict)
    """Its own metrics, by their names in `metrics.METRICS`."""


class Bell:
    """Wakes a loop of this process early. What other replicas do is found by looking again soon."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, most_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                await self._rung.wait()
        self._rung.clear()


@dataclass
class Node:
    service: Service
    settings: Settings
    store: Store
    cluster: Cluster
    clock: Clock = time.time_ns
    replica: uuid.UUID = field(default_factory=uuid.uuid4)
    url: str | None = None  # where the process that hosts it answers HTTP
    running: bool = True
    started: asyncio.Event = field(default_factory=asyncio.Event)  # Its tables and topics exist.
    behind: bool = False  # Intake is working through a backlog.
    assigned: frozenset[tuple[str, int]] = frozenset()  # the partitions that intake was last given
    failing: dict[str, str] = field(default_factory=dict)  # by loop, the error that it is backing off from
    beats: dict[str, float] = field(
        default_factory=dict
    )  # by loop, when it last went round, on the monotonic clock
    work_bell: Bell = field(default_factory=Bell)
    outbox_bell: Bell = field(default_factory=Bell)
    close_bell: Bell = field(default_factory=Bell)
    notice_bell: Bell = field(default_factory=Bell)

    def __post_init__(self) -> None:
        self.name = self.service.name
        self.source = source_of(self.settings, self.name)
        self.client_id = self.source.replace("/", ".")
        self.log: structlog.stdlib.BoundLogger = structlog.get_logger("fleetbill", service=self.name)

    def beat(self, loop: str) -> bool:
        """Called as a loop goes round; false once it should end."""
        self.beats[loop] = time.monotonic()
        return self.running

    async def pause(self, seconds: float) -> None:
        """Sleeps, but not through a stop."""
        until = time.monotonic() + seconds
        while self.running and (left := until - time.monotonic()) > 0:
            await asyncio.sleep(min(left, 0.2))

    def stop(self) -> None:
        self.running = False
        for bell in (self.work_bell, self.outbox_bell, self.close_bell, self.notice_bell):
            bell.ring()


def source_of(settings: Settings, service: str) -> str:
    """The CloudEvents source of what a service publishes."""
    return f"{settings.namespace}/{service}"

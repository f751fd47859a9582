"""What a service is made of, and one running replica of it."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final, Protocol, TypeAlias

import structlog
from aiokafka import ConsumerRecord

from fleetbill_core.calendar import Instant
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Connection, Store

if TYPE_CHECKING:
    from starlette.types import ASGIApp

_SLOWEST_POLL_S: Final = 2

Clock: TypeAlias = Callable[[], Instant]
Loop: TypeAlias = Callable[["Replica"], Awaitable[None]]


class Reader(Protocol):
    def read(self, topic: str, record: ConsumerRecord) -> Any:
        """Checks one record, outside any transaction. Raises InvalidEventError."""

    async def store(
        self, replica: "Replica", connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        """Stores records, each seen here exactly once, in the transaction that also moves the position."""


@dataclass(frozen=True)
class Service:
    name: str
    migrations: tuple[str, ...]
    readers: Mapping[str, Reader]
    """By topic."""
    loops: Mapping[str, Loop]
    """Beside intake and the outbox. Each runs until the replica stops, and is started again if it raises."""
    rebuild: Callable[[Store, Settings], Awaitable[int]]
    """Starts to recompute all derived state from what is stored. Returns the number of accounts."""
    unsettled: str = "SELECT 0"
    """A query that counts what is stored but not dealt with yet."""
    app: Callable[["Replica"], "ASGIApp"] | None = None
    """Its own HTTP routes."""
    gauges: Mapping[str, Callable[["Replica"], Awaitable[float]]] = field(default_factory=dict)
    """Its own metrics, by their names in `metrics.METRICS`."""
    prepare: Loop | None = None
    """The last step of a start: its tables and topics exist, and intake has not begun."""
    idles: Callable[[Settings], bool] = lambda _: False
    """Whether these settings give it nothing to do. It then reads no topic and runs none of its loops."""


class Wakeup:
    """Wakes a loop of this process early. Work from other replicas is found by polling."""

    def __init__(self) -> None:
        self._woken = asyncio.Event()
        self._woken_at = time.monotonic()

    def wake(self) -> None:
        self._woken.set()
        self._woken_at = time.monotonic()

    async def wait(self, most_s: float) -> None:
        """The longer that nothing has woken it, the less often it polls, down to every 2 s."""
        quiet_s = time.monotonic() - self._woken_at
        with suppress(TimeoutError):
            async with asyncio.timeout(max(most_s, min(quiet_s, _SLOWEST_POLL_S))):
                await self._woken.wait()
        self._woken.clear()


@dataclass
class Replica:
    service: Service
    settings: Settings
    store: Store
    cluster: Cluster
    clock: Clock = time.time_ns
    id: uuid.UUID = field(default_factory=uuid.uuid4)
    url: str | None = None  # where the process that hosts it answers HTTP
    running: bool = True
    started: asyncio.Event = field(default_factory=asyncio.Event)  # Its tables and topics exist.
    left_out: bool = False  # It is optional, and was refused its topic or schema.
    behind: bool = False  # Intake is working through a backlog.
    assigned: frozenset[tuple[str, int]] = frozenset()  # the partitions that intake was last given
    failing: dict[str, str] = field(default_factory=dict)  # by loop, the error that it is backing off from
    beats: dict[str, float] = field(default_factory=dict)  # by loop, when it last ran, on the monotonic clock
    work_wakeup: Wakeup = field(default_factory=Wakeup)
    outbox_wakeup: Wakeup = field(default_factory=Wakeup)
    close_wakeup: Wakeup = field(default_factory=Wakeup)
    notice_wakeup: Wakeup = field(default_factory=Wakeup)

    def __post_init__(self) -> None:
        self._stopped = asyncio.Event()
        self.name = self.service.name
        self.source = source_of(self.settings, self.name)
        self.client_id = self.source.replace("/", ".")
        self.log: structlog.stdlib.BoundLogger = structlog.get_logger("fleetbill", service=self.name)

    def beat(self, loop: str) -> bool:
        """A loop calls this on each pass. It returns false once the loop should end."""
        self.beats[loop] = time.monotonic()
        return self.running

    async def pause(self, seconds: float) -> None:
        """Sleeps, and wakes early if the replica stops."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._stopped.wait()

    def stop(self) -> None:
        self.running = False
        self._stopped.set()
        for wakeup in (self.work_wakeup, self.outbox_wakeup, self.close_wakeup, self.notice_wakeup):
            wakeup.wake()


def source_of(settings: Settings, service: str) -> str:
    """The CloudEvents source of what a service publishes."""
    return f"{settings.namespace}/{service}"

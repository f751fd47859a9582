"""Whether a replica is ready, and whether it is healthy. Both are worked out when someone asks.

Ready: it has started, and the servers that it needs answer. Healthy: it makes progress wherever it could.
If Kafka or Postgres is down, a replica is unready but healthy, because a restart would not help.
"""

import asyncio
from dataclasses import dataclass, field
from time import monotonic
from typing import Final

from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.ingest.generations import kafka_offset
from fleetbill_runtime.ingest.positions import lag_by_topic, stored_positions
from fleetbill_runtime.kafka.batches import Partition
from fleetbill_runtime.observability.single_flight import SingleFlight
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.topic_access import needed_by

ANSWER_S: Final = 3  # Probes allow 5 s.

_GIVE_UP_S: Final = 10
_NEVER_WAITING: Final = ("intake", "outbox")  # Other loops may rightly wait: for a close, or in a long round.


@dataclass(frozen=True)
class Condition:
    servers: dict[str, bool]
    unready: str | None
    unhealthy: str | None
    lag: dict[str, int] = field(default_factory=dict)  # by topic; empty where it is not known


class Stalls:
    """Measures how long each value, such as a position, has not changed."""

    def __init__(self) -> None:
        self._still: dict[str, tuple[float, float]] = {}
        self._seen_at = 0.0

    def see(self, progress: dict[str, float], now: float, limit_s: float) -> list[str]:
        """Returns the names whose value has not changed within the limit. One that is left out starts again."""
        # A server may have been down between two looks, so a single gap never reaches the limit.
        gap_s, self._seen_at = min(now - self._seen_at, limit_s / 2), now
        before, self._still = self._still, {}
        for name, value in progress.items():
            was, still_s = before.get(name, (None, 0.0))
            self._still[name] = value, (still_s + gap_s if value == was else 0.0)
        return [name for name, (_, still_s) in self._still.items() if still_s >= limit_s]


class Health:
    def __init__(self, replica: Replica) -> None:
        self.replica = replica
        self._ends, self._positions = SingleFlight(self._ask_kafka), SingleFlight(self._ask_postgres)
        self._kafka = SingleFlight(self._reach_kafka)
        self._stalls, self._was_healthy = Stalls(), True

    async def condition(self) -> Condition:
        replica, started = self.replica, self.replica.started.is_set()
        reached, ends, positions = await asyncio.gather(
            self._kafka.get(ANSWER_S), self._ends.get(ANSWER_S), self._positions.get(ANSWER_S)
        )
        servers = {"kafka": bool(reached), "postgres": positions is not None}
        unreachable = " and ".join(name.title() for name, answers in servers.items() if not answers)
        if not reached or positions is None or not started or not replica.running:
            self._stalls = Stalls()
            if not replica.running:
                return Condition(servers, "stopping", None)
            return Condition(servers, f"waiting for {unreachable}" if unreachable else "starting", None)
        if not ends:  # A leader is lost or frozen. Another pod would do no better, so this one stays ready.
            self._stalls = Stalls()
            return Condition(servers, None, None)
        unhealthy = self._stalled(ends, positions)
        if unhealthy and self._was_healthy:
            replica.log.error("unhealthy", reason=unhealthy)
        self._was_healthy = not unhealthy
        lag = lag_by_topic(positions, {topic: ends[topic] for topic in replica.service.readers})
        return Condition(servers, None, unhealthy, lag)

    def _topics(self) -> list[str]:
        """Until it has started, its topics may be missing because it has yet to create them."""
        return needed_by(self.replica.service) if self.replica.started.is_set() else []

    async def _reach_kafka(self) -> bool:
        """Any one broker is enough."""
        async with asyncio.timeout(_GIVE_UP_S):
            await self.replica.cluster.existing(self._topics())
        return True

    async def _ask_kafka(self) -> Offsets:
        """Records behind a transaction that is still open cannot be read yet, so they are not lag here."""
        async with asyncio.timeout(_GIVE_UP_S):
            return await self.replica.cluster.readable_ends(self._topics())

    async def _ask_postgres(self) -> dict[Partition, int] | None:
        async with asyncio.timeout(_GIVE_UP_S):
            store = self.replica.store
            # A standby answers, but nothing can be stored in it.
            if await store.value("SHOW transaction_read_only") == "on":
                return None
            migrated = await store.value("SELECT to_regclass('positions') IS NOT NULL")
            return await stored_positions(store) if migrated else {}

    def _stalled(self, ends: Offsets, positions: dict[Partition, int]) -> str | None:
        replica, limit_s = self.replica, self.replica.settings.stall_limit
        if limit_s is None:
            return None
        behind = {
            (topic, number): positions.get((topic, number), 0)
            for topic in replica.service.readers
            for number, end in enumerate(ends[topic])
            if end > kafka_offset(positions.get((topic, number), 0))
        }
        progress: dict[str, float] = {
            f"{topic} partition {number} has lag": position
            for (topic, number), position in behind.items()
            if (topic, number) in replica.assigned
        }
        if behind and not replica.assigned:
            # Either a spare or a replica that cannot join its group: all is well as long as some replica moves.
            progress["the service has lag"] = sum(positions.values())
        progress |= {
            f"its {loop} loop": replica.beats[loop] for loop in _NEVER_WAITING if loop in replica.beats
        }
        stalled = self._stalls.see(progress, monotonic(), limit_s)
        return f"no progress for {limit_s} s: {', '.join(stalled)}" if stalled else None

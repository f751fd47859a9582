"""Every metric. They are read from the store when scraped, so all replicas of a service tell the same numbers."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Final, NamedTuple

from fleetbill_core.calendar import SECOND, start_of
from fleetbill_runtime.health import ANSWER_S, Health
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.sharing import Shared
from fleetbill_runtime.vitals import vitals

SQL: Final = Queries("fleetbill_runtime", "sql/metrics.sql")

# Each has the prefix fleetbill_, and the labels installation and service. None may name an account.
METRICS: Final = {
    "ready": "1 if this replica has started and its servers answer.",
    "healthy": "0 if this replica could make progress and does not.",
    "server_up": "1 if the server answers this replica.",
    "loop_failing": "1 while a loop of this replica backs off from an error.",
    "replicas": "Replicas of the service that are alive.",
    "lag_records": "Offsets of a topic that the service has not stored yet.",
    "events_total": "Records read from a topic, by outcome: stored, duplicate or rejected.",
    "unsettled_work": "Pieces of work that are stored and not yet settled.",
    "outbox_messages": "Messages that wait to be published.",
    "outbox_age_seconds": "How long the oldest of them has waited.",
    "dead_letters": "Rejected records that have not been replayed.",
    "held_accounts": "Accounts that cannot be invoiced: at a meter for a fault, at invoicing for any other reason.",
    "close_waiting_seconds": "The age of the oldest close in which the service has not done its part.",
    "close_overdue_seconds": "How long ago the oldest open month should have closed by itself.",
    "closed_through_timestamp_seconds": "When the last closed month ended.",
}


class Sample(NamedTuple):
    name: str
    value: float
    labels: tuple[tuple[str, str], ...] = ()


class Gauges:
    """One replica's. What needs a server that is away is left out, not shown as 0."""

    def __init__(self, health: Health) -> None:
        self.node, self._health = health.node, health
        self._parts = [
            Shared(self._of_store, keep_most_s=10),
            *(Shared(partial(self._of_service, name), keep_most_s=600) for name in self.node.service.gauges),
        ]

    async def samples(self) -> list[Sample]:
        node, condition = self.node, await self._health.condition()
        found = [Sample("ready", not condition.unready), Sample("healthy", not condition.unhealthy)]
        found += [Sample("server_up", up, (("server", name),)) for name, up in condition.servers.items()]
        found += [
            Sample("loop_failing", loop in node.failing, (("loop", loop),))
            for loop in sorted({*node.beats, *node.failing})
        ]
        found += [Sample("lag_records", lag, (("topic", topic),)) for topic, lag in condition.lag.items()]
        if node.started.is_set() and condition.servers["postgres"]:
            for part in await asyncio.gather(*(part.get(ANSWER_S) for part in self._parts)):
                found += part or ()
        return found

    async def _of_store(self) -> list[Sample]:
        service, store = self.node.service, self.node.store
        now = await vitals(service, store, None)
        found = [
            Sample("replicas", now.replicas),
            Sample("unsettled_work", now.unsettled),
            Sample("outbox_messages", now.outbox),
            Sample("outbox_age_seconds", now.outbox_age_s),
            Sample("dead_letters", now.dead_letters),
            Sample("close_waiting_seconds", await store.value(SQL.close_waiting_s)),
        ]
        if now.closed_through is not None:
            found.append(
                Sample("closed_through_timestamp_seconds", start_of(now.closed_through + 1) // SECOND)
            )
        for row in await store.fetch(SQL.outcomes, list(service.readers)):
            found += [
                Sample("events_total", row[outcome], (("topic", row["topic"]), ("outcome", outcome)))
                for outcome in ("stored", "duplicate", "rejected")
            ]
        return found

    async def _of_service(self, name: str) -> list[Sample]:
        return [Sample(name, await self.node.service.gauges[name](self.node))]


async def exposition(replicas: Sequence[Gauges]) -> bytes:
    """In Prometheus's text format."""
    # Imported at the first scrape, which keeps it out of the time that a start takes.
    from prometheus_client import PROCESS_COLLECTOR, CollectorRegistry, Metric, generate_latest
    from prometheus_client.registry import Collector

    families = {
        name: Metric(
            f"fleetbill_{name.removesuffix('_total')}",
            text,
            "counter" if name.endswith("_total") else "gauge",
        )
        for name, text in METRICS.items()
    }
    for one, samples in zip(
        replicas, await asyncio.gather(*(one.samples() for one in replicas)), strict=True
    ):
        whose = {"installation": one.node.settings.namespace, "service": one.node.name}
        for name, value, labels in samples:
            families[name].add_sample(f"fleetbill_{name}", whose | dict(labels), value)

    class Scraped(Collector):
        def collect(self) -> list[Metric]:
            return [*families.values(), *PROCESS_COLLECTOR.collect()]

    registry = CollectorRegistry()
    registry.register(Scraped())
    return generate_latest(registry)

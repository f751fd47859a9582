"""Every metric. They are read from the store when scraped, so all replicas of a service report the same numbers."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Final, NamedTuple

from fleetbill_core.calendar import SECOND, start_of
from fleetbill_runtime.observability.health import ANSWER_S, Health
from fleetbill_runtime.observability.service_status import service_status
from fleetbill_runtime.observability.single_flight import SingleFlight
from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_runtime", "observability/metrics.sql")

# Each has the prefix fleetbill_, and the labels installation and service. None may name an account.
METRICS: Final = {
    "ready": "1 if this replica has started and its servers answer.",
    "healthy": "0 if this replica could make progress and does not.",
    "server_up": "1 if the server answers this replica.",
    "loop_failing": "1 while a loop of this replica backs off from an error.",
    "replicas": "Replicas of the service that are alive.",
    "lag_records": "Offsets of a topic that the service has not stored yet.",
    "events_total": "Records read from a topic, by outcome: stored, duplicate or rejected.",
    "unsettled_work": "Pieces of work that are stored and not yet aggregated.",
    "outbox_messages": "Messages that wait to be published.",
    "outbox_age_seconds": "How long the oldest of them has waited.",
    "dead_letters": "Rejected records that have not been replayed.",
    "held_accounts": "Accounts that cannot be invoiced: at a meter for a fault, at invoicing for any other reason.",
    "close_waiting_seconds": "The age of the oldest close in which the service has not done its part.",
    "close_overdue_seconds": "How long ago the oldest open month should have closed by itself.",
    "closed_through_timestamp_seconds": "When the last closed month ended.",
    "deliveries_failed": "Webhooks and mails that wait for an operator: failed, held, or sent without their UBL.",
    "delivery_waiting_seconds": "The age of the oldest webhook or mail that is still to be tried.",
}


class Sample(NamedTuple):
    name: str
    value: float
    labels: tuple[tuple[str, str], ...] = ()


class Gauges:
    """One replica's metrics. Those that need an unreachable server are left out, not shown as 0."""

    def __init__(self, health: Health) -> None:
        self.replica, self._health = health.replica, health
        self._parts = [
            SingleFlight(self._of_store, keep_most_s=10),
            *(
                SingleFlight(partial(self._of_service, name), keep_most_s=600)
                for name in self.replica.service.gauges
            ),
        ]

    async def samples(self) -> list[Sample]:
        replica, condition = self.replica, await self._health.condition()
        samples = [Sample("ready", not condition.unready), Sample("healthy", not condition.unhealthy)]
        samples += [Sample("server_up", up, (("server", name),)) for name, up in condition.servers.items()]
        samples += [
            Sample("loop_failing", loop in replica.failing, (("loop", loop),))
            for loop in sorted({*replica.beats, *replica.failing})
        ]
        samples += [Sample("lag_records", lag, (("topic", topic),)) for topic, lag in condition.lag.items()]
        if replica.started.is_set() and condition.servers["postgres"]:
            for part in await asyncio.gather(*(part.get(ANSWER_S) for part in self._parts)):
                samples += part or ()
        return samples

    async def _of_store(self) -> list[Sample]:
        service, store = self.replica.service, self.replica.store
        now = await service_status(service, store, None)
        samples = [
            Sample("replicas", now.replicas),
            Sample("unsettled_work", now.unsettled),
            Sample("outbox_messages", now.outbox),
            Sample("outbox_age_seconds", now.outbox_age_s),
            Sample("dead_letters", now.dead_letters),
            Sample("close_waiting_seconds", await store.value(SQL.close_waiting_s)),
        ]
        if now.closed_through is not None:
            samples.append(
                Sample("closed_through_timestamp_seconds", start_of(now.closed_through + 1) // SECOND)
            )
        for row in await store.fetch(SQL.outcomes, list(service.readers)):
            samples += [
                Sample("events_total", row[outcome], (("topic", row["topic"]), ("outcome", outcome)))
                for outcome in ("stored", "duplicate", "rejected")
            ]
        return samples

    async def _of_service(self, name: str) -> list[Sample]:
        return [Sample(name, await self.replica.service.gauges[name](self.replica))]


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
    for gauges, samples in zip(
        replicas, await asyncio.gather(*(gauges.samples() for gauges in replicas)), strict=True
    ):
        common_labels = {"installation": gauges.replica.settings.namespace, "service": gauges.replica.name}
        for name, value, labels in samples:
            families[name].add_sample(f"fleetbill_{name}", common_labels | dict(labels), value)

    class Scraped(Collector):
        def collect(self) -> list[Metric]:
            return [*families.values(), *PROCESS_COLLECTOR.collect()]

    registry = CollectorRegistry()
    registry.register(Scraped())
    return generate_latest(registry)

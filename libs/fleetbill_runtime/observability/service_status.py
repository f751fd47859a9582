"""How a service is doing, as its store tells it. `status` and the metrics both show this."""

from dataclasses import dataclass

from fleetbill_core.calendar import Month
from fleetbill_runtime.ingest.positions import lag
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Service


@dataclass(frozen=True)
class ServiceStatus:
    replicas: int
    lag: int
    unsettled: int
    outbox: int
    outbox_age_s: float
    dead_letters: int  # that have not been replayed
    closed_through: Month | None


async def service_status(service: Service, store: Store, cluster: Cluster | None) -> ServiceStatus:
    """With no cluster to ask, the lag is 0."""
    [row] = await store.fetch(COMMON.vitals)
    return ServiceStatus(
        replicas=row["replicas"],
        lag=await lag(store, await cluster.ends(service.readers)) if cluster and service.readers else 0,
        unsettled=await store.value(service.unsettled),
        outbox=row["outbox"],
        outbox_age_s=row["outbox_age_s"] or 0.0,
        dead_letters=row["dead_letters"],
        closed_through=row["closed_through"],
    )


async def is_running(store: Store) -> bool:
    """Whether any replica of the store's service is alive."""
    return bool((await store.fetch(COMMON.vitals))[0]["replicas"])

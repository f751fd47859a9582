"""How a service is doing, as its store tells it. `status` and the metrics both show this."""

from dataclasses import dataclass

from fleetbill_core.calendar import Month
from fleetbill_runtime.cluster import Cluster
from fleetbill_runtime.node import Service
from fleetbill_runtime.positions import lag
from fleetbill_runtime.queries import COMMON
from fleetbill_runtime.store import Store


@dataclass(frozen=True)
class Vitals:
    replicas: int
    lag: int
    unsettled: int
    outbox: int
    outbox_age_s: float
    dead_letters: int  # that have not been replayed
    closed_through: Month | None


async def vitals(service: Service, store: Store, cluster: Cluster | None) -> Vitals:
    """With no cluster to ask, the lag is 0."""
    [row] = await store.fetch(COMMON.vitals)
    return Vitals(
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

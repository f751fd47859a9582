"""Tells the operator of services that cannot go on because a topic was replaced."""

from collections.abc import Iterable

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.ingest.topic_guard import stop_reason
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store


async def refuse_stopped(cluster: Cluster, services: Iterable[str]) -> None:
    """Looks at those of the stores that these settings can reach."""
    for name in services:
        if cluster.settings.find_postgres(name) is None:
            continue
        try:
            async with Store(cluster.settings, name) as store:
                if reason := await stop_reason(store, cluster):
                    raise RefusedError(reason)
        except Exception as error:
            if not is_outage(error):
                raise

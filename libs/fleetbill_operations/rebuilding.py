"""Has a service derive its state again from what it has stored."""

import time
from typing import NamedTuple

from fleetbill_audit.auditing import opened_stores
from fleetbill_audit.originals import Originals
from fleetbill_audit.published_notices import PublishedNotices
from fleetbill_audit.receivables import restore_receivables
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.services import DOWNSTREAM_SERVICES
from fleetbill_core.calendar import month_of
from fleetbill_core.errors import RefusedError
from fleetbill_operations.closing import close
from fleetbill_operations.running import is_service_running
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.migrations import applied_migrations
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import installed_billing_services, service_named


class Rebuild(NamedTuple):
    service: str
    accounts: int
    done: bool
    stopped: list[str]  # the services that have to run before it can finish
    held: dict[str, str]
    restored: int  # events and notices that were corrected from Kafka


async def rebuild(settings: Settings, name: str, timeout_s: float, *, from_kafka: bool = False) -> Rebuild:
    """Waits until the result has reached invoicing, if every service is running."""
    async with Store(settings, name) as store:
        await applied_migrations(store, store.schema, service_named(name).migrations)
        restored = await _restore_from_kafka(settings, name) if from_kafka else 0
        accounts = await service_named(name).rebuild(store, settings)
    if name in DOWNSTREAM_SERVICES:
        is_running = await is_service_running(settings, name)
        return Rebuild(name, accounts, is_running, [] if is_running else [name], {}, restored)
    services = await installed_billing_services(settings)
    stopped = [service for service in services if not await is_service_running(settings, service)]
    held = {}
    if not stopped:
        held = (await close(settings, month_of(time.time_ns()), issue=False, timeout_s=timeout_s)).held
    return Rebuild(name, accounts, not stopped, stopped, held, restored)


async def _restore_from_kafka(settings: Settings, name: str) -> int:
    if name == "receivables":
        async with (
            Store(settings, name) as store,
            Store(settings, "invoicing") as books,
            Cluster(settings) as cluster,
        ):
            return await restore_receivables(cluster, {name: store, "invoicing": books})
    if name in DOWNSTREAM_SERVICES:
        raise RefusedError(
            f"The {name} service keeps no events to correct from Kafka. Leave out --from-kafka."
        )
    async with opened_stores(settings) as stores, Cluster(settings) as cluster:
        restored = await (await Originals.locate(cluster, stores)).restore(name)
        if name in METERS and METERS[name].raises_notices:
            restored += await (await PublishedNotices.compare(cluster, stores[name], None)).restore()
    return restored

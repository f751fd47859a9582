"""Finds services by name, and says which ones an installation has. A package is imported only when asked for."""

import importlib

from fleetbill_contracts.services import BILLING_SERVICES, DOWNSTREAM_SERVICES, billing_services_in_use
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Service


def service_named(name: str) -> Service:
    service: Service = importlib.import_module(f"fleetbill_{name}.service").SERVICE
    return service


async def has_store(settings: Settings, service: str) -> bool:
    """Whether the service has ever run, as far as these settings can tell."""
    if settings.find_postgres(service) is None:
        return False
    try:
        async with Store(settings, service) as store:
            return bool(await store.value("SELECT to_regclass('positions') IS NOT NULL"))
    except Exception as error:
        if not is_outage(error):
            raise
        return False


async def installed_billing_services(settings: Settings) -> tuple[str, ...]:
    """The required ones; and each optional meter that has a store, or records that wait for it."""
    in_use = billing_services_in_use({})
    if in_use != BILLING_SERVICES:
        try:
            async with Cluster(settings) as cluster:
                in_use = billing_services_in_use(await cluster.input_ends())
        except Exception as error:
            if not is_outage(error):
                raise  # An outage is left for the caller's own requests to report.
    return tuple([name for name in BILLING_SERVICES if name in in_use or await has_store(settings, name)])


async def installed_downstream_services(settings: Settings) -> tuple[str, ...]:
    return tuple([name for name in DOWNSTREAM_SERVICES if await has_store(settings, name)])

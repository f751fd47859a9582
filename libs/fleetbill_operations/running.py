"""Which services are running, and which optional ones have to be."""

from fleetbill_contracts.services import OPTIONAL_SERVICES, meters_in_use
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store


async def is_service_running(settings: Settings, name: str) -> bool:
    if not await has_store(settings, name):
        return False
    async with Store(settings, name) as store:
        return await is_running(store)


async def missing_optional_services(settings: Settings) -> dict[str, str]:
    """Each optional service that has records to read and is not running, with what to do about it."""
    if not OPTIONAL_SERVICES:
        return {}
    try:
        async with Cluster(settings) as cluster:
            needed = OPTIONAL_SERVICES.intersection(meters_in_use(await cluster.input_ends()))
        return {
            name: f"The {name} topic has records, but the {name} service is not running. "
            f"No month can close without it. Start it with `fleetbill run {name}`."
            for name in sorted(needed)
            if not await is_service_running(settings, name)
        }
    except Exception as error:
        if not is_outage(error):
            raise
        return {}  # The caller's own requests report the outage.

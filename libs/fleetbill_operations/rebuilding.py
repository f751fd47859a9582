"""Has a service derive its state again from what it has stored."""

import time
from typing import NamedTuple

from fleetbill_core.calendar import month_of
from fleetbill_operations.closing import close
from fleetbill_operations.running import is_service_running
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.migrations import applied_migrations
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import installed_billing_services, service_named


class Rebuild(NamedTuple):
    service: str
    accounts: int
    done: bool
    stopped: list[str]  # the services that have to run before it can finish
    held: dict[str, str]


async def rebuild(settings: Settings, name: str, timeout_s: float) -> Rebuild:
    """Waits until the result has reached invoicing, if every service is running."""
    async with Store(settings, name) as store:
        await applied_migrations(store, store.schema, service_named(name).migrations)
        accounts = await service_named(name).rebuild(store, settings)
    services = await installed_billing_services(settings)
    stopped = [service for service in services if not await is_service_running(settings, service)]
    held = {}
    if not stopped:
        held = (await close(settings, month_of(time.time_ns()), issue=False, timeout_s=timeout_s)).held
    return Rebuild(name, accounts, not stopped, stopped, held)

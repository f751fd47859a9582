"""How each service is doing, which accounts are held, and which month was closed last."""

import time
from dataclasses import dataclass, field, replace

from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.views.delivery import ChannelSummary
from fleetbill_core.calendar import Month, month_of
from fleetbill_delivery.store.failures import summary
from fleetbill_invoicing.store.reading import held_accounts
from fleetbill_operations.outages import outage_text
from fleetbill_operations.receivables import topic_has_payments
from fleetbill_operations.running import missing_optional_services
from fleetbill_operations.warnings import installation_warnings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.ingest.topic_guard import stop_reason
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.meters.work import SQL as WORK
from fleetbill_runtime.observability.service_status import ServiceStatus, service_status
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import (
    installed_billing_services,
    installed_downstream_services,
    service_named,
)
from fleetbill_warnings.codes import BillingWarning


@dataclass
class InstallationStatus:
    services: dict[str, ServiceStatus | None] = field(default_factory=dict)  # None if it cannot be read
    errors: dict[str, str] = field(default_factory=dict)  # by service
    held: dict[str, str] = field(default_factory=dict)
    last_closed: Month | None = None
    deliveries: list[ChannelSummary] = field(default_factory=list)
    warnings: list[BillingWarning] = field(default_factory=list)


async def installation_status(settings: Settings) -> InstallationStatus:
    status = InstallationStatus(errors=await missing_optional_services(settings))
    async with Cluster(settings) as cluster:
        for name in (
            *await installed_billing_services(settings),
            *await installed_downstream_services(settings),
        ):
            status.services[name] = None
            if name in status.errors and settings.find_postgres(name) is None:
                continue
            try:
                async with Store(settings, name) as store:
                    await _add_service(status, store, cluster)
            except Exception as error:
                if not is_outage(error):
                    raise
                status.errors.setdefault(name, outage_text(error))
    if "receivables" not in status.services and await topic_has_payments(settings):
        status.services["receivables"] = (
            None  # Shown as not alive. Billing does not need it, so it is no error.
        )
    if status.services["invoicing"]:
        status.warnings = await installation_warnings(settings)
    return status


async def _add_service(status: InstallationStatus, store: Store, cluster: Cluster) -> None:
    name = store.service
    service = status.services[name] = await service_status(service_named(name), store, cluster)
    if name in METER_NAMES:
        status.held |= {row["account"]: row["fault"] for row in await store.fetch(WORK.faults)}
    elif name == "invoicing":
        status.last_closed = service.closed_through
        status.held = await held_accounts(store, month_of(time.time_ns())) | status.held
    elif name == "delivery":
        status.deliveries = (await summary(store, time.time_ns())).channels
        if not status.deliveries:  # It has never been configured, so it has nothing to read.
            status.services[name] = replace(service, lag=0)
    if reason := await stop_reason(store, cluster):
        status.errors[name] = reason

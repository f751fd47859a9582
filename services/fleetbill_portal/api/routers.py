"""All the routes under /v1."""

from typing import Final

from fleetbill_portal.api import accounts, actions, deliveries, events, invoices, operations, receivables

ROUTERS: Final = (
    *accounts.ROUTERS,
    *invoices.ROUTERS,
    *receivables.ROUTERS,
    *actions.ROUTERS,
    events.router,
    operations.router,
    deliveries.router,
)

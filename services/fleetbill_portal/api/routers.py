"""All the routes under /v1."""

from typing import Final

from fleetbill_portal.api import (
    accounts,
    actions,
    deliveries,
    documents,
    events,
    invoices,
    month_end,
    operations,
    receivables,
)

ROUTERS: Final = (
    *accounts.ROUTERS,
    *invoices.ROUTERS,
    *receivables.ROUTERS,
    *actions.ROUTERS,
    events.router,
    month_end.router,
    documents.router,
    operations.router,
    deliveries.router,
)

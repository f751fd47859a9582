"""All the routes under /v1."""

from typing import Final

from fleetbill_portal.api import (
    accounts,
    actions,
    bulk,
    catalogs,
    comparison,
    deliveries,
    documents,
    events,
    invoices,
    month_end,
    operations,
    receivables,
    tokens,
)

ROUTERS: Final = (
    *accounts.ROUTERS,
    *invoices.ROUTERS,
    *receivables.ROUTERS,
    *actions.ROUTERS,
    *catalogs.ROUTERS,
    bulk.router,
    comparison.router,
    tokens.router,
    events.router,
    month_end.router,
    documents.router,
    operations.router,
    deliveries.router,
)

"""All the pages."""

from typing import Final

from fleetbill_portal.pages import (
    accounts,
    bulk,
    catalogs,
    comparison,
    consumption,
    forms,
    home,
    invoices,
    meters,
    month_end,
    operations,
    prices,
    receivables,
    sign_in,
    tokens,
)

ROUTERS: Final = (
    *sign_in.ROUTERS,
    home.router,
    month_end.router,
    accounts.router,
    meters.router,
    consumption.router,
    invoices.router,
    *receivables.ROUTERS,
    *forms.ROUTERS,
    *prices.ROUTERS,
    catalogs.router,
    bulk.router,
    comparison.router,
    tokens.router,
    operations.router,
)

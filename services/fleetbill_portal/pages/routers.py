"""All the pages."""

from typing import Final

from fleetbill_portal.pages import (
    accounts,
    catalogs,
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
    tokens.router,
    operations.router,
)

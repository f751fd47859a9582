"""All the pages."""

from typing import Final

from fleetbill_portal.pages import (
    accounts,
    consumption,
    forms,
    home,
    invoices,
    meters,
    month_end,
    operations,
    receivables,
    sign_in,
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
    operations.router,
)

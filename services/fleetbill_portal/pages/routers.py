"""All the pages."""

from typing import Final

from fleetbill_portal.pages import (
    accounts,
    consumption,
    forms,
    invoices,
    meters,
    operations,
    receivables,
    sign_in,
)

ROUTERS: Final = (
    *sign_in.ROUTERS,
    accounts.router,
    meters.router,
    consumption.router,
    invoices.router,
    *receivables.ROUTERS,
    *forms.ROUTERS,
    operations.router,
)

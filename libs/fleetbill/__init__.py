"""fleetbill's public Python API. All other packages of the distribution are internal."""

from fleetbill.client import Client
from fleetbill.errors import BillingWarning, HeldAccountsError, UnavailableError
from fleetbill.events import Event, Source
from fleetbill.notices import Notice
from fleetbill.simulation import simulate
from fleetbill_contracts.catalog import Address, Catalog, Seller
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.invoices import Buyer, Invoice, Line, Tax
from fleetbill_contracts.settings import AccountSettings
from fleetbill_core.errors import RefusedError

__all__ = [
    "AccountSettings",
    "Address",
    "BillingWarning",
    "Buyer",
    "Catalog",
    "Client",
    "Event",
    "HeldAccountsError",
    "InvalidEventError",
    "Invoice",
    "Line",
    "Notice",
    "RefusedError",
    "Seller",
    "Source",
    "Tax",
    "UnavailableError",
    "simulate",
]

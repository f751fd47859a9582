"""Accounts and their invoices, as invoicing knows them."""

from typing import Any, Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.usage import Charge, Published
from fleetbill_contracts.views.asking import OfMonth, Page, Paging, Question, View, Words


class AccountRow(Published):
    account: str
    name: str
    payment: str | None
    environment_of: str | None
    held: str | None = Field(description="Why it cannot be invoiced.")
    currency: str | None
    last_period: Period | None = Field(description="Of its last invoice.")
    last_total: str | None
    credit: str = Field(description="Left after its last invoice.")


class Account(AccountRow):
    first_period: Period | None = Field(description="When billing starts; null until it is configured.")
    running_period: Period
    settings: dict[str, Any] = Field(description="The latest, as account.configured names them.")
    tiers: list[str]
    plans: dict[str, str] = Field(description="Each with the account's list price.")
    rate_plans: list[str]
    user_types: list[str]


class Spend(Published):
    """One month's invoice by meter, before tax."""

    period: Period
    number: str | None = Field(description="Null until it is issued.")
    currency: str
    devices: str
    plans: str
    sims: str
    users: str
    one_off: str
    subtotal: str
    total: str
    amount_due: str


class InvoiceSearch(Paging):
    account: Words = ""
    period: Period | None = None


class MonthCharges(Published):
    """What a month should cost as things stand, whatever was invoiced for it."""

    currency: str | None
    charges: list[Charge]


ACCOUNTS: Final = View("accounts", Paging, Page[AccountRow], "invoicing")
ACCOUNT: Final = View("account", Question, Account, "invoicing")
SPEND: Final = View("spend", Paging, Page[Spend], "invoicing")
PREVIEW: Final = View("preview", OfMonth, Invoice, "invoicing")
CHARGES: Final = View("charges", OfMonth, MonthCharges, "invoicing")
INVOICES: Final = View("invoices", InvoiceSearch, Page[Invoice], "invoicing")
INVOICE: Final = View("invoice", Question, Invoice, "invoicing")

"""Accounts and their invoices, as invoicing knows them."""

from typing import TYPE_CHECKING, Any, Final

from pydantic import Field, create_model

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.sections import SECTIONS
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
    meters: list[str] = Field(description="Those that have a section in its catalog.")
    tiers: list[str]
    plans: dict[str, str] = Field(description="Each with the account's list price.")
    rate_plans: list[str]
    user_types: list[str]


class _SpendHead(Published):
    period: Period
    number: str | None = Field(description="Null until it is issued.")
    currency: str


if TYPE_CHECKING:
    _SpendBySection = _SpendHead
else:
    _SpendBySection = create_model(
        "SpendBySection", __base__=_SpendHead, **dict.fromkeys(SECTIONS, (str, ...))
    )


class Spend(_SpendBySection):
    """One month's invoice by section, before tax."""

    subtotal: str
    total: str
    amount_due: str

    def of(self, section: str) -> str:
        amount: str = getattr(self, section)
        return amount


class InvoiceSearch(Paging):
    account: Words = ""
    period: Period | None = None


class MonthCharges(Published):
    """What a month should cost now, whatever was invoiced for it."""

    currency: str | None
    charges: list[Charge]


ACCOUNTS: Final = View("accounts", Paging, Page[AccountRow], "invoicing")
ACCOUNT: Final = View("account", Question, Account, "invoicing")
SPEND: Final = View("spend", Paging, Page[Spend], "invoicing")
PREVIEW: Final = View("preview", OfMonth, Invoice, "invoicing")
CHARGES: Final = View("charges", OfMonth, MonthCharges, "invoicing")
INVOICES: Final = View("invoices", InvoiceSearch, Page[Invoice], "invoicing")
INVOICE: Final = View("invoice", Question, Invoice, "invoicing")

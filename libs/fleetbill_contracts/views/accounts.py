"""Accounts and their invoices, as invoicing knows them."""

from typing import TYPE_CHECKING, Any, Final, Literal

from pydantic import Field, create_model

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice, PaidOutCredit
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Charge, Published
from fleetbill_contracts.views.asking import MAX_ROWS, OfMonth, Page, Paging, Question, View, Words


class AccountRow(Published):
    account: str
    name: str
    payment: str | None
    environment_of: str | None
    billed_to: str | None = Field(default=None, description="Its payer in the running month.")
    last_month: Period | None = Field(default=None, description="When its billing ends.")
    held: str | None = Field(description="Why it cannot be invoiced.")
    currency: str | None
    last_period: Period | None = Field(description="Of its last invoice.")
    last_total: str | None
    credit: str = Field(description="Left after its last invoice, less what was paid out since.")


class PayerSpan(Published):
    """Months of service in which an account is billed to a payer."""

    payer: str
    first: Period
    last: Period | None = Field(description="Null if no end is set.")


class BilledAccount(Published):
    """An account that is, was or will be billed to a payer, with the latest span of months."""

    account: str
    name: str
    first: Period
    last: Period | None = Field(description="Null if no end is set.")


class DiscountRow(Published):
    """The grant that wins for a discount's id."""

    id: str
    percent: str | None
    amount: str | None
    first: Period = Field(description="Its `from`.")
    through: Period | None
    meter: str | None
    description: str | None
    granted_at: str = Field(description="To replace it, a grant must be dated no earlier.")


class CommitmentProgress(Published):
    """How far a month has come, if no further event arrives."""

    period: Period
    currency: str | None
    commitment: str | None = Field(description="Null if none applies in that month; so is the rest.")
    base: str | None = None
    discounts: str | None = None
    counted: str | None = Field(default=None, description="The base less the discounts.")
    shortfall: str | None = None


class Account(AccountRow):
    first_period: Period | None = Field(description="When billing starts; null until it is configured.")
    running_period: Period
    settings: dict[str, Any] = Field(description="The latest, as account.configured names them.")
    meters: list[str] = Field(description="Those that have a section in its catalog.")
    tiers: list[str]
    plans: dict[str, str] = Field(description="Each with the account's list price.")
    rate_plans: list[str]
    user_types: list[str]
    current_settings: dict[str, Any] = Field(default_factory=dict, description="Without those dated ahead.")
    payers: list[PayerSpan] = Field(default_factory=list, description="Oldest first.")
    commitment: str | None = Field(default=None, description="In the running month.")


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


class DocumentSearch(InvoiceSearch):
    state: Literal["cancelled", "credit_note"] = "cancelled"


class MonthCharges(Published):
    """What a month should cost now, whatever was invoiced for it."""

    currency: str | None
    charges: list[Charge]


class InvoiceNumbers(Question):
    numbers: list[Words] = Field(max_length=MAX_ROWS)


class Cancellation(Published):
    number: str
    credit_note: str
    replacement: str | None = Field(description="Null if no line was left.")
    reason: str


class ReissueState(Published):
    number: str
    cancelled: bool = False
    credit_note: str | None = None
    replacement: str | None = None
    reason: str | None = Field(default=None, description="Why it was cancelled.")
    obstacle: str | None = Field(default=None, description="Why it cannot be reissued.")
    waiting: str | None = Field(default=None, description="Why a request to reissue it waits.")
    to_approve: str | None = Field(default=None, description="If it waits for a review, the difference.")
    ignored: str | None = Field(default=None, description="Why the last such request was ignored.")


ACCOUNTS: Final = View("accounts", Paging, Page[AccountRow], "invoicing")
ACCOUNT: Final = View("account", Question, Account, "invoicing")
SPEND: Final = View("spend", Paging, Page[Spend], "invoicing")
PREVIEW: Final = View("preview", OfMonth, Invoice, "invoicing")
CHARGES: Final = View("charges", OfMonth, MonthCharges, "invoicing")
INVOICES: Final = View("invoices", InvoiceSearch, Page[Invoice], "invoicing")
DOCUMENTS_IN_STATE: Final = View("documents_in_state", DocumentSearch, Page[Invoice], "invoicing")
NUMBERED: Final = View("numbered", InvoiceNumbers, Page[Invoice], "invoicing")
INVOICE: Final = View("invoice", Question, Invoice, "invoicing")
REISSUE: Final = View("reissue", Question, ReissueState, "invoicing")
CANCELLED: Final = View("cancelled", InvoiceNumbers, Page[Cancellation], "invoicing")
BILLED_ACCOUNTS: Final = View("billed_accounts", Paging, Page[BilledAccount], "invoicing")
DISCOUNTS: Final = View("discounts", Paging, Page[DiscountRow], "invoicing")
COMMITMENT: Final = View("commitment", OfMonth, CommitmentProgress, "invoicing")
REFUNDS: Final = View("refunds", InvoiceSearch, Page[PaidOutCredit], "invoicing")

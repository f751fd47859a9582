"""The invoice. Money and quantities are decimal text."""

from typing import Final, Literal

from pydantic import Field

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.fields import Name, Period
from fleetbill_contracts.sections import SECTION_OF_ITEM, SECTIONS
from fleetbill_contracts.settings import EinvoiceProfile, TaxExemption
from fleetbill_contracts.specs import Section
from fleetbill_contracts.usage import Charge, Published

# A fact of a line on a payer's first invoice: it includes what the month before would have billed in advance.
WITH_ADVANCE: Final = "with_advance"


class Buyer(Published):
    name: str
    address: Address | None = None
    tax_id: str | None = None
    email: str | None = None
    buyer_reference: str | None = None
    order_reference: str | None = None
    endpoint: str | None = None
    einvoice: EinvoiceProfile | None = None


class Figures(Published):
    quantity: str
    amount: str


class Line(Charge):
    """On a late line, quantity and amount are `now` less `was`; the arithmetic is that of `now`.

    That is also so on a replacement's line for which other invoices have billed corrections.
    """

    id: str
    meter: str | None = Field(description="Null on a discount, a commitment or a one-off line.")
    for_account: str | None = Field(
        default=None, description="On a payer's invoice, the other account that the line is for."
    )
    for_name: str | None = Field(default=None, description="That account's name.")
    month: Period = Field(description="The month whose invoice the line belongs to: earlier, if it is late.")
    tax_rate: str
    tax_exemption: TaxExemption | None = None
    late: bool = False
    corrects: str | None = Field(
        default=None, description="The number of that month's invoice, if it had one."
    )
    was: Figures | None = None
    now: Figures | None = None

    @property
    def section(self) -> Section:
        """The part of the invoice that shows it."""
        return SECTIONS[self.meter] if self.meter else SECTION_OF_ITEM[self.item]


class Tax(Published):
    rate: str
    base: str
    tax: str
    exemption: TaxExemption | None = None


class Reissue(Published):
    """Which request a credit note or a replacement answers, and its place among the account's documents."""

    source: Name = Field(description="Of the `invoice.reissue_requested` event.")
    id: Name
    replaced: bool = Field(description="False if no line was left, so that the credit note comes alone.")
    after: Period = Field(description="The account's last closed month at the time.")
    step: int = Field(ge=1, lt=2**31, description="Counts the account's documents since that close.")


class Invoice(Published):
    number: str | None = Field(description="Null on a preview.")
    kind: Literal["invoice", "credit_note", "replacement"] = "invoice"
    cancels: str | None = Field(
        default=None, description="On a credit note or a replacement, the cancelled invoice."
    )
    reason: str | None = Field(default=None, description="Why that invoice was cancelled.")
    account: Name
    period: Period
    currency: str
    issued_at: str | None
    due_date: str | None = None
    seller: Seller | None = None
    buyer: Buyer
    lines: list[Line]
    subtotal: str
    taxes: list[Tax]
    tax: str
    total: str
    credit_refunded: str | None = Field(
        default=None,
        description="Credit paid out since the previous invoice, if any. Negative if a refund was voided.",
    )
    credit_applied: str = Field(description="Negative if more credit was paid out than there was.")
    amount_due: str
    credit_carried: str
    plan_credits: dict[str, int]
    revisions: dict[str, int] = Field(
        default_factory=dict, description="The revision of each meter's usage that the invoice was made from."
    )
    close: str | None = Field(default=None, description="The id of the close that issued it.")
    series_start: int | None = Field(
        default=None, ge=1, lt=2**63, description="Where the counter of its number began, if not at 1."
    )
    reissue: Reissue | None = None


class PaidOutCredit(Published):
    """An `account.credit_refunded`. A customer who has left gets no invoice that could show it."""

    account: str
    name: str
    reference: str
    time: str
    amount: str
    currency: str
    source: str
    id: str


class InvoiceIssued(Invoice):
    parts: int | None = Field(
        default=None, description="How many invoice.part messages hold the first lines."
    )


class InvoicePart(Published):
    number: str
    account: Name
    issued_at: str
    part: int
    lines: list[Line]

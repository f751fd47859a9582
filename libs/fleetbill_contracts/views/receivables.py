"""What accounts owe and have paid. The service also answers EVENTS, FITS, IGNORED, STATE and DEAD_LETTERS."""

from datetime import date
from typing import Annotated, Final, Literal

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MAX_ROWS, Page, Paging, Question, View, Words

InvoiceStatus = Literal["open", "overdue", "paid", "written_off", "cancelled"]
EntryKind = Literal["payment", "refund", "write_off"]

AGE_TITLES: Final = {
    "not_due": "Not due",
    "days_1_30": "1-30",
    "days_31_60": "31-60",
    "days_61_90": "61-90",
    "over_90": "Over 90",
}


class AsOf(Question):
    as_of: date | None = Field(
        default=None,
        description="Count the events and invoices up to the end of this day. Today, if left out.",
    )


class DayPaging(Paging, AsOf):
    pass


class ReceivablesSearch(DayPaging):
    account: Words = ""


class StatusSearch(Paging):
    account: Words = ""
    period: Period | None = None
    statuses: list[InvoiceStatus] = Field(default_factory=list)


class InvoiceNumbers(AsOf):
    numbers: Annotated[list[Words], Field(max_length=MAX_ROWS)]


class InvoiceBalance(Published):
    """How much of an invoice is paid. A credit note has none."""

    number: str
    account: str
    currency: str
    due_date: str | None = Field(description="Null if the invoice has none; it is then never overdue.")
    amount_due: str
    paid: str
    written_off: str
    open: str
    status: InvoiceStatus
    days_overdue: int = Field(description="0 unless it is overdue.")
    replaced_by: str | None = Field(description="On a cancelled invoice, its replacement if it has one.")


class Ageing(Published):
    """What is open, by days after the due date."""

    not_due: str
    days_1_30: str
    days_31_60: str
    days_61_90: str
    over_90: str


class AccountBalance(Published):
    account: str
    currency: str | None = Field(description="Null until an invoice or a payment names one.")
    open: str
    overdue: str
    unallocated: str = Field(
        description="Pays the next invoice. Negative if more was refunded than received."
    )
    ageing: Ageing


class CurrencyTotal(Published):
    """The sum over all accounts that have one currency."""

    currency: str | None
    open: str
    overdue: str
    unallocated: str
    ageing: Ageing


class StatementLine(Published):
    time: str
    kind: Literal["invoice", "credit_note", "replacement"] | EntryKind
    reference: str = Field(description="A document's number, or the subject of an event.")
    invoice: str | None = Field(description="The invoice that it names or cancels.")
    amount: str = Field(description="What it adds to the balance: negative for a payment, 0 if ignored.")
    balance: str
    note: str | None = Field(description="Why it is ignored, or how much of a write-off has lapsed.")
    type: str | None = Field(description="With `source` and `id`, what a void names. Null on a document.")
    source: str | None
    id: str | None


class Statement(AccountBalance):
    as_of: str
    balance: str = Field(description="`open` less `unallocated`, and the balance after the newest line.")
    lines: list[StatementLine] = Field(description="One page, newest first.")
    next: str | None = None
    invoices: list[InvoiceBalance] = Field(description="Oldest first.")


class MoneyEntry(Published):
    """A payment, refund or write-off that counts, for the journal."""

    kind: EntryKind
    account: str
    name: str = Field(description="The buyer's name on its latest invoice, or else the account.")
    time: str
    reference: str = Field(description="The event's subject. A write-off may have none.")
    invoice: str | None = Field(description="The number that it names.")
    amount: str = Field(description="Above 0. Of a write-off, the part that has not lapsed.")
    currency: str
    source: str
    id: str


AGEING: Final = View("ageing", ReceivablesSearch, Page[AccountBalance], "receivables")
AGEING_TOTALS: Final = View("ageing_totals", AsOf, Page[CurrencyTotal], "receivables")
STATEMENT: Final = View("statement", DayPaging, Statement, "receivables")
INVOICE_BALANCES: Final = View("invoice_balances", InvoiceNumbers, Page[InvoiceBalance], "receivables")
WITH_STATUS: Final = View("with_status", StatusSearch, Page[InvoiceBalance], "receivables")
ENTRIES: Final = View("entries", ReceivablesSearch, Page[MoneyEntry], "receivables")

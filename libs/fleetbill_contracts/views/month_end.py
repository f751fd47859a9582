"""Revenue, the dry run of a close, and the close itself. All of these are for operators only."""

from typing import Final, Literal

from pydantic import Field

from fleetbill_contracts.fields import Name, Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MAX_ROWS, Page, Paging, Question, View, Words
from fleetbill_contracts.views.operations import CloseState

DraftState = Literal["ready", "review", "waiting", "held", "nothing"]


class RevenueSearch(Question):
    period: Period | None = Field(default=None, description="Every month, if left out.")


class RevenueRow(Published):
    """The sum of one section's lines on a month's invoices, credit notes and replacements."""

    period: Period
    currency: str
    section: str
    amount: str = Field(description="Before tax.")


class Revenue(Published):
    rows: list[RevenueRow] = Field(description="Newest month first.")
    closed_through: Period | None
    accounts: int
    edition: str = Field(description="Changes whenever a document is issued or a close finishes.")


class AccountMonth(Published):
    """What one account is billed for a month, against the month before. All before tax."""

    account: str
    name: str
    period: Period
    currency: str | None
    amount: str | None = Field(description="Without late lines.")
    late: str | None = Field(description="The late lines, which correct earlier months.")
    previous: str | None = Field(description="The `amount` of the month before. Null if it had no invoice.")
    change: str | None


class AccountRevenueSearch(Paging):
    period: Period | None = Field(default=None, description="The last month with an invoice, if left out.")
    currency: Words = ""
    order: Literal["amount", "change"] = Field(default="amount", description="The largest first.")


class Draft(AccountMonth):
    """An invoice that a close would issue, or the reason why it would not."""

    state: DraftState = Field(
        description="`review` needs its late lines approved, and the account's later months are `waiting` for that. "
        "`nothing` has no line, but had an invoice the month before."
    )
    total: str | None = Field(default=None, description="With late lines and tax.")
    reason: str | None = Field(default=None, description="Why it is held.")
    sections: dict[str, str] = Field(default_factory=dict, description="With late lines, before tax.")


class DryRunSearch(Question):
    period: Period
    after: Words = Field(default="", description="The last account of the previous page.")
    faults: dict[str, str] = Field(
        default_factory=dict, max_length=MAX_ROWS, description="By account, why a meter has failed on it."
    )


class WaitingReissue(Published):
    account: str
    number: str
    reason: str


class CloseOrder(Question):
    close: Name
    period: Period
    issue: bool = Field(
        default=True, description="If false, the services only catch up, and decide reissues."
    )


REVENUE: Final = View("revenue", RevenueSearch, Revenue, "invoicing")
ACCOUNT_REVENUE: Final = View("account_revenue", AccountRevenueSearch, Page[AccountMonth], "invoicing")
DRY_RUN: Final = View("dry_run", DryRunSearch, Page[Draft], "invoicing")  # a page is a batch of accounts
WAITING_REISSUES: Final = View("waiting_reissues", Question, Page[WaitingReissue], "invoicing")
# Unlike other views, this one writes. It is safe to repeat.
START_CLOSE: Final = View("start_close", CloseOrder, CloseState, "invoicing")

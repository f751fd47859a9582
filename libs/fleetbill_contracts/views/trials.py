"""A trial bills the stored usage twice, without and with a catalog version that is not published. It stores nothing."""

from typing import Any, Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Charges, Published, Usage
from fleetbill_contracts.views.asking import Question, View
from fleetbill_contracts.views.catalogs import Version
from fleetbill_contracts.views.operations import WarningRow

MAX_RECOUNTED: Final = 300_000  # events of one account in one meter; they are held in memory together


class Draft(Question):
    event: dict[str, Any] = Field(description="The catalog.published that would be sent.")


class AccountGroup(Published):
    """A payer and its accounts, or one account alone."""

    invoiced: list[str]
    metered: list[str] = Field(description="The accounts whose usage can be on those ones' invoices.")


class TrialPlan(Published):
    """What a draft would replace, and which invoices it can change."""

    replaced: Version | None = Field(description="The version that its first month has so far.")
    last: Period | None = Field(description="The month before the next version; null if none follows.")
    outranked: bool = Field(description="A version with the same `from` is dated later, and would still win.")
    basis: str = Field(description="Changes whenever a version of this catalog is published or voided.")
    warnings: list[WarningRow]
    running: int
    since: int = Field(description="The first month whose usage is worked out again.")
    through: int
    groups: list[AccountGroup]
    joining_later: int = Field(description="How many accounts begin to use the catalog after `through`.")
    behind: bool


class Trial(Draft):
    since: int
    through: int
    accounts: list[str]


class UsageTrial(Trial):
    max_recounted: int = MAX_RECOUNTED


class TriedUsage(Published):
    account: str
    before: list[Usage] = Field(default_factory=list)
    after: list[Usage] | None = Field(default=None, description="Null if the draft changes nothing.")
    failure: str | None = None


class TriedMeter(Published):
    """It may leave accounts out when its time is up. Ask again for those."""

    accounts: list[TriedUsage]
    behind: bool


class Unrated(Question):
    usage: list[Usage]


class Rated(Published):
    charges: list[Charges]


class TriedCharges(Published):
    """Of one account and meter."""

    account: str
    before: list[Charges]
    after: list[Charges] | None


class InvoiceTrial(Trial):
    charges: list[TriedCharges]


class InvoiceSums(Published):
    """All are zero if there would be no invoice."""

    currency: str
    subtotal: str
    total: str = Field(description="With tax.")
    amount_due: str
    late: str = Field(description="The part of the subtotal that corrects closed months.")
    needs_approval: bool = Field(description="Whether the late lines are past review_late_above.")


class LineEffect(Published):
    description: str
    group: str | None
    for_account: str | None
    late: bool
    before: str
    after: str


class InvoiceEffect(Published):
    period: Period
    before: InvoiceSums | None = Field(description="Null if the account is held.")
    after: InvoiceSums | None = Field(description="Null if the account would be held.")
    change: str | None = Field(
        description="Of the total. Null if it is held on a side, or the currency differs."
    )
    changed: bool
    lines: list[LineEffect] = Field(description="Those that differ, the largest change first.")
    more_lines: int = Field(description="How many more differ.")


class HoldFrom(Published):
    period: Period = Field(description="The first month that gets no invoice.")
    reason: str


class AccountEffect(Published):
    account: str
    name: str
    invoices: list[InvoiceEffect] = Field(default_factory=list, description="Of its open months.")
    held_before: HoldFrom | None = None
    held_after: HoldFrom | None = None
    not_worked_out: str | None = Field(default=None, description="Why there are no figures for it.")

    @property
    def is_newly_held(self) -> bool:
        """Whether the version would stop an invoice that is issued without it."""
        before, after = self.held_before, self.held_after
        return after is not None and (before is None or after.period < before.period)


class TriedInvoices(Published):
    accounts: list[AccountEffect]


PLAN: Final = View("trial_plan", Draft, TrialPlan, "invoicing")
USAGE: Final = View("trial_usage", UsageTrial, TriedMeter)
RATED: Final = View("trial_charges", Unrated, Rated, "rating")
INVOICES: Final = View("trial_invoices", InvoiceTrial, TriedInvoices, "invoicing")

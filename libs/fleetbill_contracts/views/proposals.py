"""One event for many subjects, before it is sent: whether it fits each, and what it would cost."""

from typing import Final

from pydantic import Field

from fleetbill_contracts.fields import Name, Period
from fleetbill_contracts.usage import Published, UsageLine
from fleetbill_contracts.views.asking import View
from fleetbill_contracts.views.events import Proposal, Verdict

MAX_SUBJECTS: Final = 10_000


class Proposals(Proposal):
    subjects: list[Name] = Field(max_length=MAX_SUBJECTS, description="With none, the event as it is.")


class Verdicts(Published):
    verdicts: list[Verdict] = Field(description="One for each subject, in their order.")


class MonthChange(Published):
    """The lines of one month's invoice that would change."""

    period: Period
    before: list[UsageLine]
    after: list[UsageLine]


class UsageChange(Published):
    currency: str | None
    months: list[MonthChange]
    credits: int = Field(default=0, description="Taken from the pool at once.")
    new_subjects: list[str] = Field(default_factory=list, description="Those that no event has named yet.")


FITS_ALL: Final = View("fits_all", Proposals, Verdicts)
USAGE_CHANGE: Final = View("usage_change", Proposals, UsageChange)

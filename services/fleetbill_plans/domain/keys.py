"""What the plans meter counts in an account's tally."""

from collections import Counter
from collections.abc import Mapping
from typing import Final, Literal, NamedTuple, TypeAlias

from fleetbill_core.calendar import Day
from fleetbill_core.tally import Key, Kind

Paid: TypeAlias = Literal["credit", "purchase", "postpay", "unknown", "before billing", "after billing"]


class OnPlan(NamedTuple):
    plan: str


class Start(NamedTuple):
    plan: str
    paid: Paid


class Allocated(NamedTuple):
    plan: str
    paid: Paid
    cost: str | None  # of its credit, as a fraction
    first_day: Day
    last_day: Day
    changed_to: str | None
    renewal: bool

    @property
    def days(self) -> int:
        return self.last_day - self.first_day + 1


# A renewal is invoiced in the month before it, so it is counted twice: as RENEWING in that month, and as RENEWED in
# its own. Both are levels, so a device that keeps its plan adds nothing to a new month.
RENEWING: Final = Kind("renewing", OnPlan)
RENEWED: Final = Kind("renewed", OnPlan)
# How many of those renewals took a credit from the pool.
RENEWING_WITH_CREDIT: Final = Kind("renewing_with_credit", OnPlan)
RENEWED_WITH_CREDIT: Final = Kind("renewed_with_credit", OnPlan)

START: Final = Kind("start", Start)  # an allocation that an event began
ALLOCATION: Final = Kind("allocation", Allocated)  # an allocation that an event began or ended
REFUSED: Final = Kind("refused", OnPlan)  # an allocation for which there was no credit
CREDITS_LEFT: Final = Kind("credits_left", OnPlan)  # carried from one month to the next


def by_plan(kind: Kind[[str], OnPlan], numbers: Mapping[Key, int]) -> Counter[str]:
    return Counter({key.plan: number for key, number in kind.among(numbers)})

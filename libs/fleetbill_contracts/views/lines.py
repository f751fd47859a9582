"""An invoice line, and the parts that it is the sum of."""

from typing import Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Line
from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import Page, Paging, Question, View


class BilledLine(Question):
    line: Line
    period: Period
    close: str | None
    number: str | None = None


class Side(Published):
    """A line's arithmetic, and the events that it was made from: with no cut, all of them."""

    line: Line
    cut: Offsets | None


class Sides(Published):
    """A line is `now` less `was`. Only a late line has a `was`; one that is taken back has no `now`."""

    now: Side | None
    was: Side | None
    cut: Offsets | None
    earlier_cut: Offsets | None
    billed_elsewhere: str = Field(default="0", description="After a reissue: deducted in place of `was`.")


class ContributionSearch(Paging):
    sides: Sides
    environments: bool = Field(description="Whether the asker may see the subjects of other accounts.")


class Subject(Published):
    account: str
    id: str


class LineContribution(Published):
    label: str
    detail: str = ""
    subjects: list[Subject] = Field(default_factory=list, description="Whose events are behind it.")
    quantity: str | None = None
    was: str | None = Field(default=None, description="On a late line, the quantity billed before.")
    now: str | None = None
    amount: str = Field(description="To at most 6 decimals.")
    exact_amount: str = Field(description="As a fraction.")


class Contributions(Page[LineContribution]):
    common: list[LineContribution] = Field(
        default_factory=list, description="What belongs to no one subject."
    )
    slack: str = Field(default="0", description="The most that rounding a pool's bytes can come to.")


SIDES: Final = View("sides", BilledLine, Sides, "invoicing")
PARTS: Final = View("parts", ContributionSearch, Contributions)

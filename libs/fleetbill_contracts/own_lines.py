"""The lines that invoicing adds to the meters'.

Each section names the events and settings that it reads. A change to one of those reopens closed months.
"""

from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, NotRequired

from pydantic import AfterValidator, ConfigDict, with_config
from typing_extensions import TypedDict

from fleetbill_contracts.fields import AboveZero, Name, Period, Signed, Text
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import ACCOUNTS, EventType, LineItem, Section

if TYPE_CHECKING:
    MeterName = str
else:
    MeterName = Literal[tuple(METERS)]


class Adjustment(OfAccount):
    amount: Signed
    description: Text


class CreditRefund(OfAccount):
    amount: AboveZero


def _at_most_100(percent: str) -> str:
    if Decimal(percent) > 100:
        raise ValueError(f"must be at most 100, not {percent}")
    return percent


DiscountGrant = TypedDict(
    "DiscountGrant",
    {
        "account": Name,
        "percent": NotRequired[Annotated[AboveZero, AfterValidator(_at_most_100)]],
        "amount": NotRequired[AboveZero],
        "from": Period,
        "through": NotRequired[Period],
        "meter": NotRequired[MeterName],
        "description": NotRequired[Text],
    },
)
with_config(ConfigDict(extra="forbid"))(DiscountGrant)  # A mistyped `through` would make it last for ever.


def _consistent(grant: dict[str, Any]) -> dict[str, Any]:
    if ("percent" in grant) == ("amount" in grant):
        raise ValueError("a discount needs either `percent` or `amount`, and not both")
    if grant.get("through", grant["from"]) < grant["from"]:
        raise ValueError(f"`through` ({grant['through']}) is before `from` ({grant['from']})")
    return grant


DISCOUNTS: Final = Section(
    name="discount",
    title="Discounts",
    heading="Discounts",
    revenue_account="Discounts",
    events=(
        EventType(
            "discount.granted", ACCOUNTS, WithSubject[Annotated[DiscountGrant, AfterValidator(_consistent)]]
        ),
    ),
    items=(
        LineItem(
            "discount",
            "Discount {sku}",
            "A discount on the charges for a month, after earlier discounts. "
            "It does not apply to one-off lines or to credits that were bought at an agreed amount.",
            counted="It was taken from {base}.",
            account_events=("discount.granted",),
        ),
    ),
)

COMMITMENTS: Final = Section(
    name="commitment",
    title="Commitment",
    heading="Monthly commitment",
    revenue_account="Commitments",
    settings=("commitment",),
    items=(
        LineItem(
            "commitment",
            "Shortfall to the monthly commitment",
            "What the month's charges, after discounts, fall short of the commitment. One-off lines do not count.",
            counted="The commitment is {commitment}, and the month came to {counted}.",
            account_events=("account.configured",),
        ),
    ),
)

ONE_OFFS: Final = Section(
    name="one_off",
    title="One-off",
    heading="One-off charges and credits",
    revenue_account="OneOff",
    events=(EventType("account.adjusted", ACCOUNTS, WithSubject[Adjustment]),),
    items=(
        LineItem(
            "one_off",
            "Adjustment {sku}",
            "An adjustment that was made to the account.",
            account_events=("account.adjusted",),
        ),
    ),
)

OWN_SECTIONS: Final = (DISCOUNTS, COMMITMENTS, ONE_OFFS)

# The settings that invoicing reads for every line, by its month of service.
LINE_SETTINGS: Final = ("billed_to", "tax_rate", "tax_exemption")

# Money paid out. It lowers an account's credit and makes no line, so it belongs to no section.
CREDIT_REFUNDED: Final = EventType("account.credit_refunded", ACCOUNTS, WithSubject[CreditRefund])

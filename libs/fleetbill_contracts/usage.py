"""What meters publish, and what rating makes of it."""

from pydantic import BaseModel, ConfigDict, Field

from fleetbill_contracts.fields import Name, Period
from fleetbill_contracts.prices import UsagePrice


class Published(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Refund(Published):
    """Unused shares of the credits that had one cost."""

    quantity: str = Field(description="The unused share, as a negative fraction.")
    cost: str | None = Field(description="What one credit cost, as a fraction; null if that was not given.")


class Floor(Published):
    """A plan's minimum spend, and the postpaid allocations that it is held against."""

    minimum_spend: str
    days_in_month: int
    allocations: list[tuple[int, int]] = Field(description="Pairs of days, and allocations of that length.")


class SharedBands(Published):
    """The quantities of other lines that count for this line's bands, as fractions."""

    before: str = "0"
    after: str = "0"


class MeterWarning(Published):
    """Something that a meter has seen, and that is legal but probably a mistake."""

    code: str
    message: str


class BilledItem(Published):
    """What an invoice line is for."""

    item: str
    sku: str
    variant: str | None = Field(default=None, description="A roaming zone, or a priced variant of a metric.")
    group: str | None = None
    period: Period = Field(description="The month of service.")
    first_day: str
    last_day: str
    unit: str | None = Field(default=None, description="What the quantity counts, if the catalog names that.")
    facts: dict[str, str] = Field(default_factory=dict, description="The counts that the quantity came from.")


class UsageLine(BilledItem):
    quantity: str = Field(description='An exact fraction, such as "7/30".')
    price: UsagePrice = Field(
        description="The price that the meter's catalog gives the account for that period."
    )
    refunds: list[Refund] = Field(default_factory=list)
    floor: Floor | None = None
    stated: str | None = Field(default=None, description="An amount that events name, in place of a price.")
    banded_with: SharedBands | None = None


class Step(Published):
    """One band, or one other part of a line's arithmetic: quantity times unit price, plus flat."""

    label: str
    quantity: str
    unit_price: str
    flat: str = "0"
    amount: str = Field(description="Not rounded to the currency.")


class Charge(BilledItem):
    description: str
    quantity: str
    exact_quantity: str
    unit_price: str | None
    bands: list[Step] = Field(default_factory=list, description="The arithmetic, where unit_price is null.")
    unrounded: str
    amount: str


class MonthMessage(Published):
    """One meter's month for one account. A revision restates every month from `since` on."""

    meter: str
    account: Name
    period: Period = Field(description="The month whose invoice this belongs on.")
    revision: int = Field(ge=1, lt=2**63, description="For an account, meter and month the highest wins.")
    previous: int = Field(ge=0, lt=2**63, description="The revision that this one builds on, or 0.")
    since: Period | None = Field(description="The first month that the revision restates; null for all.")
    index: int = Field(ge=0, lt=2**31, description="This message's position in its revision, from 0.")
    messages: int = Field(ge=1, lt=2**31, description="How many messages the revision has.")
    part: int = Field(default=1, description="A large month comes in parts, which share a revision.")
    parts: int = 1
    currency: str | None = None
    held: str | None = Field(default=None, description="Why the month cannot be billed.")
    plan_credits: dict[str, int] = Field(default_factory=dict)
    warnings: list[MeterWarning] = Field(default_factory=list)


class Usage(MonthMessage):
    counts: list[UsageLine]


class Charges(MonthMessage):
    edition: int = Field(default=0, ge=0, lt=2**63, description="Rises when a revision is priced again.")
    charges: list[Charge]

"""The catalog: what is sold, and at what price. An unknown field is a mistake, since a slip costs money."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Final, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from fleetbill_contracts.fields import Flag, Name, Period, Positive, Text, Unsigned, Whole
from fleetbill_core.money import exact, minor_digits

MAX_BANDS: Final = 200


class Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Band(Closed):
    up_to: Unsigned | None = None
    unit: Unsigned
    flat: Unsigned = "0"


class Bands(Closed):
    mode: Literal["volume", "graduated"]
    bands: Annotated[list[Band], Field(min_length=1, max_length=MAX_BANDS)]

    @model_validator(mode="after")
    def _rise_to_an_open_end(self) -> Self:
        limits = [band.up_to for band in self.bands]
        if limits.pop() is not None:
            raise ValueError("the last band must have no up_to")
        if None in limits:
            raise ValueError(f"bands[{limits.index(None)}] needs an up_to; only the last band has none")
        for place, (low, high) in enumerate(pairwise(["0", *limits])):
            if Decimal(str(high)) <= Decimal(str(low)):
                raise ValueError(f"bands[{place}].up_to must be more than {low}")
        return self


def _price_form(value: object) -> str:
    return "<bands>" if isinstance(value, dict | Bands) else "<unit>"


Price = Annotated[
    Annotated[Unsigned, Tag("<unit>")] | Annotated[Bands, Tag("<bands>")], Discriminator(_price_form)
]


class Named(Closed):
    name: Name


_Listed = TypeVar("_Listed", bound=Sequence[Named])


def _distinct(items: _Listed) -> _Listed:
    for name, times in Counter(item.name for item in items).items():
        if times > 1:
            raise ValueError(f"the name {name!r} is listed {times} times")
    return items


def _currency(code: str) -> str:
    minor_digits(code)
    return code


class Tier(Named):
    price: Price


class Devices(Closed):
    per: Literal["day", "month"] = "day"
    tiers: Annotated[list[Tier], Field(min_length=1), AfterValidator(_distinct)]


class Plan(Named):
    price: Price
    minimum_spend: Unsigned = "0"


class Plans(Closed):
    share: Literal["exact", "whole_percent"] = "exact"
    skus: Annotated[list[Plan], AfterValidator(_distinct)]


class UserType(Named):
    price: Price
    licence_monthly: Price | None = None
    licence_annual: Price | None = None


class Users(Closed):
    minimum: Whole = 0
    types: Annotated[list[UserType], Field(min_length=1), AfterValidator(_distinct)]


class Fees(Closed):
    provision: Unsigned = "0"
    reprovision: Unsigned = "0"
    first_activation: Unsigned = "0"
    reactivation: Unsigned = "0"
    suspension: Unsigned = "0"
    unsuspension: Unsigned | None = None
    deactivation: Unsigned = "0"


class Limits(Closed):
    max_kb: Whole | None = None
    max_days: Positive | None = None
    per_mb: Price = "0"


class RatePlan(Named):
    access_fee: Unsigned = "0"
    term_months: Positive = 1
    included_kb: Whole = 0
    overage_per_mb: Price = "0"
    pooled: Flag = True
    rollover: Flag = True
    prorate_included: Flag = True
    rounding_kb: Positive = 1
    round_each_record: Flag = False
    identifier_hold_months: Whole = 12
    fees: Fees = Field(default_factory=Fees)
    provisioned: Limits = Field(default_factory=Limits)
    suspended: Limits = Field(default_factory=Limits)

    @model_validator(mode="after")
    def _terms_keep_their_data(self) -> Self:
        if self.term_months > 1 and not self.rollover:
            raise ValueError("rollover cannot be false on a term plan: its data has to last the term")
        return self


class Sims(Closed):
    rate_plans: Annotated[list[RatePlan], AfterValidator(_distinct)]


class Address(Closed):
    street: Text | None = None
    city: Text | None = None
    postal_code: Text | None = None
    country: Text | None = None


class Seller(Closed):
    name: Name
    address: Address | None = None
    tax_id: Name | None = None
    registration_id: Name | None = None
    email: Name | None = None
    phone: Name | None = None
    payment_days: Annotated[int, Field(strict=True, ge=0, le=3650)] = 30
    iban: Name | None = None
    bic: Name | None = None
    note: Annotated[Text, Field(max_length=2000)] | None = None


class Catalog(Closed):
    name: Name | None = None
    start: Period = Field(alias="from")
    currency: Annotated[Text, AfterValidator(_currency)]
    review_late_above: Unsigned | None = None
    seller: Seller | None = None
    devices: Devices | None = None
    plans: Plans | None = None
    users: Users | None = None
    sims: Sims | None = None


def first_unit(price: Price) -> str:
    """The list price, as a price in its own right."""
    return price if isinstance(price, str) else price.bands[0].unit


def list_price(price: Price) -> Fraction:
    return exact(first_unit(price))

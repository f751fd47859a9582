"""Prices: a unit price, bands, or packages."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Final, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, model_validator

from fleetbill_contracts.fields import AboveZero, Name, StrictModel, Unsigned
from fleetbill_core.money import exact

MAX_BANDS: Final = 200


class Band(StrictModel):
    up_to: Unsigned | None = None
    unit: Unsigned
    flat: Unsigned = "0"


class Bands(StrictModel):
    mode: Literal["volume", "graduated"]
    bands: Annotated[list[Band], Field(min_length=1, max_length=MAX_BANDS)]

    @model_validator(mode="before")
    @classmethod
    def _is_no_package(cls, value: object) -> object:
        if _is_package(value):
            raise ValueError("a package price is for data and consumption only; give a unit price or bands")
        return value

    @model_validator(mode="after")
    def _rise_to_an_open_end(self) -> Self:
        limits = [band.up_to for band in self.bands]
        if limits.pop() is not None:
            raise ValueError("the last band must have no up_to")
        if None in limits:
            raise ValueError(f"bands[{limits.index(None)}] needs an up_to; only the last band has none")
        for index, (low, high) in enumerate(pairwise(["0", *limits])):
            if Decimal(str(high)) <= Decimal(str(low)):
                raise ValueError(f"bands[{index}].up_to must be more than {low}")
        return self


class Package(StrictModel):
    """`each` for every started `size` of the quantity above `free`."""

    mode: Literal["package"]
    size: AboveZero
    each: Unsigned
    free: Unsigned = "0"


def _is_package(value: object) -> bool:
    return isinstance(value, Package) or (isinstance(value, dict) and value.get("mode") == "package")


def _price_form(value: object) -> str:
    return "<bands>" if isinstance(value, dict | Bands) else "<unit>"


Price = Annotated[
    Annotated[Unsigned, Tag("<unit>")] | Annotated[Bands, Tag("<bands>")], Discriminator(_price_form)
]


def _usage_price_form(value: object) -> str:
    return "<package>" if _is_package(value) else _price_form(value)


# For data and consumption.
UsagePrice = Annotated[
    Annotated[Unsigned, Tag("<unit>")]
    | Annotated[Bands, Tag("<bands>")]
    | Annotated[Package, Tag("<package>")],
    Discriminator(_usage_price_form),
]


class Named(StrictModel):
    name: Name


_Listed = TypeVar("_Listed", bound=Sequence[Named])


def distinct_names(items: _Listed) -> _Listed:
    for name, times in Counter(item.name for item in items).items():
        if times > 1:
            raise ValueError(f"the name {name!r} is listed {times} times")
    return items


def first_unit(price: Price) -> str:
    """The list price: the first unit price above zero among the bands, or zero if there is none."""
    if isinstance(price, str):
        return price
    return next((band.unit for band in price.bands if exact(band.unit)), "0")


def list_price(price: Price) -> Fraction:
    return exact(first_unit(price))

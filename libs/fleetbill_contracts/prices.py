"""Prices: a unit price, or bands."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Final, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, model_validator

from fleetbill_contracts.fields import Name, StrictModel, Unsigned
from fleetbill_core.money import exact

MAX_BANDS: Final = 200


class Band(StrictModel):
    up_to: Unsigned | None = None
    unit: Unsigned
    flat: Unsigned = "0"


class Bands(StrictModel):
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


class Named(StrictModel):
    name: Name


_Listed = TypeVar("_Listed", bound=Sequence[Named])


def distinct_names(items: _Listed) -> _Listed:
    for name, times in Counter(item.name for item in items).items():
        if times > 1:
            raise ValueError(f"the name {name!r} is listed {times} times")
    return items


def first_unit(price: Price) -> str:
    """The list price, as a price in its own right."""
    return price if isinstance(price, str) else price.bands[0].unit


def list_price(price: Price) -> Fraction:
    return exact(first_unit(price))

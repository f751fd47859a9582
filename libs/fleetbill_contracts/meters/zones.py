"""Zones in the catalog, and the fields with which a traffic record says where it was sent."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, WithJsonSchema
from pydantic_core import PydanticOmit

from fleetbill_contracts.fields import MAX_NAME, Text
from fleetbill_contracts.prices import Named, distinct_names


def _country(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{2}", code):
        raise ValueError(f'{code[:40]!r} is not a two-letter country code (ISO 3166), such as "FR"')
    return code.upper()


def _network(code: str) -> str:
    if not re.fullmatch("[0-9]{5,6}", code):
        raise ValueError(f'{code[:40]!r} is not the 5 or 6 digits of an MCC and MNC, such as "20801"')
    return code


class Zone(Named):
    countries: list[Annotated[Text, AfterValidator(_country)]] = Field(default_factory=list)
    networks: list[Annotated[Text, AfterValidator(_network)]] = Field(default_factory=list)


def _check_listed_once(what: str, listings: Iterable[tuple[str, str]]) -> None:
    zone_of: dict[str, str] = {}
    for code, zone in listings:
        if zone_of.setdefault(code, zone) != zone:
            raise ValueError(f"the {what} {code} is in two zones, {zone_of[code]!r} and {zone!r}")


def _no_overlaps(zones: list[Zone]) -> list[Zone]:
    _check_listed_once("country", ((code, zone.name) for zone in zones for code in zone.countries))
    _check_listed_once("network", ((code, zone.name) for zone in zones for code in zone.networks))
    return zones


Zones = Annotated[list[Zone], AfterValidator(distinct_names), AfterValidator(_no_overlaps)]


def _text_or_absent(value: object) -> object:
    """A number is read as text. Empty text and any other value count as absent."""
    if type(value) is str and value:
        return value
    if type(value) is int or (isinstance(value, Decimal) and value.is_finite()):
        return str(value)
    if type(value) is float:
        return value  # The quick parser has lost its digits. It fails here, and the exact parser takes over.
    raise PydanticOmit


_SCHEMA = WithJsonSchema({"description": "Text. A number is read as text, and any other value as absent."})

Whereabouts = Annotated[
    str, StringConstraints(strict=True, max_length=MAX_NAME), BeforeValidator(_text_or_absent), _SCHEMA
]
Country = Annotated[
    str,
    StringConstraints(strict=True, max_length=MAX_NAME, to_upper=True),
    BeforeValidator(_text_or_absent),
    _SCHEMA,
]

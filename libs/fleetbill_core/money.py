"""Exact numbers: reading, rounding and writing them. No float passes through here."""

from fractions import Fraction
from functools import lru_cache
from typing import Final

from iso4217 import Currency

QUANTITY_DIGITS: Final = 6
PRICE_DIGITS: Final = 12


@lru_cache(maxsize=512)
def minor_digits(currency: str) -> int:
    """The decimals of a currency's ISO 4217 minor unit."""
    try:
        digits: int | None = Currency(currency).exponent
    except ValueError:
        digits = None
    if digits is None:
        raise ValueError(f"{currency[:20]!r} is not an ISO 4217 currency with a minor unit, such as USD")
    return digits


@lru_cache(maxsize=16384)
def exact(text: str) -> Fraction:
    """Reads a decimal ("0.25") or a fraction ("7/30")."""
    return Fraction(text)


def to_units(value: Fraction | int, digits: int) -> int:
    """The value in units of its last decimal, rounded half away from zero."""
    top, bottom = value.numerator * int(10**digits), value.denominator
    units = (2 * abs(top) + bottom) // (2 * bottom)
    return units if top >= 0 else -units


def units_text(units: int, digits: int) -> str:
    whole, part = divmod(abs(units), 10**digits)
    return f"{'-' if units < 0 else ''}{whole}" + (f".{part:0{digits}}" if digits else "")


def amount_text(value: Fraction | int, digits: int) -> str:
    """Rounded, with exactly that many decimals."""
    return units_text(to_units(value, digits), digits)


def number_text(value: Fraction | int, most: int = QUANTITY_DIGITS, least: int = 0) -> str:
    """Rounded to `most` decimals, less the trailing zeros beyond `least`."""
    whole, _, part = amount_text(value, most).partition(".")
    part = part.rstrip("0").ljust(least, "0")
    return f"{whole}.{part}" if part else whole


def price_text(value: Fraction | int, digits: int) -> str:
    return number_text(value, PRICE_DIGITS, digits)


def round_up(value: int, step: int) -> int:
    return -(-value // step) * step

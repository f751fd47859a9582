"""A cell as an amount of money, with the sign and the currency wherever a bank puts them."""

import re
import unicodedata
from decimal import Decimal
from typing import Final, NamedTuple

from fleetbill_contracts.fields import MAX_WHOLE_DIGITS
from fleetbill_core.money import minor_digits
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.header_names import key_of
from fleetbill_files.tables.table import Number

_AMOUNT: Final = re.compile(r"(\D{0,12}?)([.,]?\d(?:[\d.,' ’]{0,40}\d)?)(\D{0,12})", re.ASCII)
_DASHES: Final = str.maketrans("−–—", "---")
_SYMBOLS: Final = {"€": "EUR", "£": "GBP", "₹": "INR"}
_SHARED_SYMBOLS: Final = re.compile(r"[A-Z]{0,2}\$|¥|\b(?:kr|Fr)\b\.?")  # Each stands for several currencies.
_INCOMING: Final = "c cr crdt credit credited bij h haben in incoming inflow deposit"
_OUTGOING: Final = "d dr db dbit debit debited debet af s soll out outgoing outflow withdrawal"
_SIGNS: Final = dict.fromkeys(_INCOMING.split(), 1) | dict.fromkeys(_OUTGOING.split(), -1)


class WrittenAmount(NamedTuple):
    digits: str
    """Still with the file's decimal mark and grouping."""
    sign: int | None
    currency: str | None


def sign_of(word: str) -> int | None:
    """1 for a word that means money in, and -1 for money out."""
    return {"+": 1, "-": -1}.get(word) or _SIGNS.get(key_of(word))


def currency_of(text: str) -> str | None:
    code = _SYMBOLS.get(text, text.upper())
    try:
        minor_digits(code)
    except ValueError:
        return None
    return code


def currency_in(header: str) -> str | None:
    """As in "Amount (EUR)"."""
    return next(filter(None, map(currency_of, re.findall(r"\b[A-Z]{3}\b|[€£₹]", header))), None)


def split_amount(cell: str) -> WrittenAmount:
    if isinstance(cell, Number):
        # A spreadsheet's sum can be off in its 16th digit.
        number = Decimal(f"{Decimal(cell):.15g}")
        if not number.is_finite() or abs(number.adjusted()) > MAX_WHOLE_DIGITS:
            raise BadValueError(f"{shown(cell)} is not an amount of money.")
        return WrittenAmount(Number(f"{abs(number):f}"), -1 if number < 0 else None, None)
    match = _AMOUNT.fullmatch(unicodedata.normalize("NFKC", cell).translate(_DASHES))
    if not match:
        raise BadValueError(f"{shown(cell)} is not an amount of money.")
    before, digits, after = match.groups()
    after = re.sub(r"^[.,]-+", "", after)  # "120,-" is a whole amount.
    around = _SHARED_SYMBOLS.sub(" ", f"{before} {after}".lstrip("'"))
    signs, currency = set(), None
    if "(" in before and ")" in after:
        signs.add(-1)
        around = around.replace("(", " ").replace(")", " ")
    for word in re.findall(r"[A-Za-z]+|\S", around):
        if sign := sign_of(word):
            signs.add(sign)
        elif currency or not (currency := currency_of(word)):
            raise BadValueError(f"{shown(cell)} is not an amount of money.")
    if len(signs) > 1:
        raise BadValueError(f"{shown(cell)} is marked both as money in and as money out.")
    return WrittenAmount(digits, next(iter(signs), None), currency)

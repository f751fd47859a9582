"""TOML text as values, with numbers exact and its size and depth bounded."""

import re
import tomllib
import unicodedata
from decimal import Decimal
from typing import Any, Final

import msgspec

from fleetbill_contracts.exact_json import MAX_DEPTH, read_decimal
from fleetbill_contracts.fields import MAX_WHOLE_DIGITS
from fleetbill_files.flaws import Flaw
from fleetbill_files.toml_lines import longest_key

MAX_CHARACTERS: Final = 16 * 2**20

_SYNTAX: Final = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)


def parse_toml(text: str, file: str) -> dict[str, Any] | Flaw:
    if len(text) > MAX_CHARACTERS:
        return Flaw(file, None, None, f"its size is over the limit of {MAX_CHARACTERS >> 20} MiB for TOML")
    too_deep = Flaw(file, None, None, f"its nesting is over the limit of {MAX_DEPTH} levels")
    if longest_key(text) > MAX_DEPTH:
        return too_deep
    try:
        document = tomllib.loads(text, parse_float=_number)
    except tomllib.TOMLDecodeError as error:
        return _syntax_flaw(str(error), text, file)
    except RecursionError:
        return too_deep
    except ValueError:
        return Flaw(file, None, None, f"a number is over the limit of {MAX_WHOLE_DIGITS} digits")
    if not document:
        return Flaw(file, None, None, "is empty; it should hold a catalog or accounts")
    return too_deep if _deeper(document, MAX_DEPTH) else document


def _number(text: str) -> Decimal | msgspec.Raw:
    """inf and nan travel on as they would be written in JSON, to be refused under their field's name."""
    number = read_decimal(text)
    return number if number.is_finite() else msgspec.Raw(str(number).replace("-NaN", "NaN"))


def _syntax_flaw(message: str, text: str, file: str) -> Flaw:
    match = _SYNTAX.fullmatch(message)
    what, line, column = match.groups() if match else (message, None, None)
    cause = f"is not TOML: {what[:1].lower()}{what[1:200]}"
    if line is None or column is None:
        return Flaw(file, text.rstrip().count("\n") + 1, None, f"{cause} at the end of the file")
    there = text.split("\n")[int(line) - 1][int(column) - 1 : int(column)]
    # Word processors and web pages bring quotes and spaces that look like the plain ones.
    odd = "" if there.isascii() else f", a {unicodedata.name(there, 'strange character').lower()}"
    return Flaw(file, int(line), None, f"{cause} at column {column}{odd}")


def _deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper(item, levels - 1) for item in items)

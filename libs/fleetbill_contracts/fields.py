"""The field types that events and catalogs share, and how their mistakes are worded."""

import difflib
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Annotated, Any, Final

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    WithJsonSchema,
)

from fleetbill_contracts.exact_json import read_decimal
from fleetbill_core.calendar import MONTH_PATTERN, parse_month

MAX_NAME: Final = 256
MAX_WHOLE_DIGITS: Final = 18
MAX_DECIMALS: Final = 12

_DECIMAL: Final = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_CAUSES: Final = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "string_too_long": "is over the limit of {max_length} characters",
    "string_unicode": "holds a lone surrogate, which is not text",
    "int_type": "must be a whole number",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "too_short": "needs at least {min_length}",
    "too_long": "is over the limit of {max_length} entries",
    "value_error": "{error}",
}


class StrictModel(BaseModel):
    """Refuses an unknown field, because a typing mistake in a price or a setting costs money."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _decimal(value: object) -> str:
    """The plain form of a decimal, so that "5", "5.0" and 5 are the same content."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError('must be a decimal number, such as "0.25"')
    if not _DECIMAL.fullmatch(text := str(value)):
        raise ValueError(f'{text[:40]!r} is not a decimal number, such as "0.25"')
    number = read_decimal(text)
    if number.adjusted() >= MAX_WHOLE_DIGITS:
        raise ValueError(f"is over the limit of {MAX_WHOLE_DIGITS} digits before the point")
    if int(number.as_tuple().exponent) < -MAX_DECIMALS:
        raise ValueError(f"is over the limit of {MAX_DECIMALS} digits after the point")
    plain = f"{number:f}" if number else "0"
    return plain.rstrip("0").rstrip(".") if "." in plain else plain


def _not_negative(text: str) -> str:
    if text.startswith("-"):
        raise ValueError("must not be negative")
    return text


def _above_zero(text: str) -> str:
    if text == "0" or text.startswith("-"):
        raise ValueError("must be above 0")
    return text


def _endpoint(text: str) -> str:
    if not re.fullmatch(r"([0-9]{4}|[A-Z]{2}):\S+", text):
        raise ValueError(
            f"{text[:40]!r} is not a Peppol id; write it as scheme and number, such as 0208:0123456749"
        )
    return text


def _month(text: str) -> str:
    parse_month(text)
    return text


def _bytes(number: int) -> int:
    if number >= 2**63:
        raise ValueError("is over the limit: it must be less than 2^63")
    return number


Name = Annotated[str, StringConstraints(strict=True, min_length=1, max_length=MAX_NAME)]
Endpoint = Annotated[Name, AfterValidator(_endpoint)]
PaymentDays = Annotated[int, Field(strict=True, ge=0, le=3650)]
Text = Annotated[str, StringConstraints(strict=True)]
Signed = Annotated[str, BeforeValidator(_decimal), WithJsonSchema({"type": ["string", "number"]})]
Unsigned = Annotated[Signed, AfterValidator(_not_negative)]
AboveZero = Annotated[Signed, AfterValidator(_above_zero)]
Whole = Annotated[int, Field(strict=True, ge=0, lt=10**MAX_WHOLE_DIGITS)]
Positive = Annotated[int, Field(strict=True, ge=1, lt=10**MAX_WHOLE_DIGITS)]
Bytes = Annotated[int, Field(strict=True, ge=0), AfterValidator(_bytes)]
Flag = Annotated[bool, Field(strict=True)]
Period = Annotated[Text, AfterValidator(_month), WithJsonSchema({"type": "string", "pattern": MONTH_PATTERN})]


def place_text(path: Iterable[str | int]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in path)
    return "".join(steps).lstrip(".").encode(errors="backslashreplace").decode().replace("\0", "\\0")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word[:80], list(known), n=1, cutoff=0.75)
    return f"; did you mean {close[0]}?" if close else ""


Mistake = tuple[tuple[str | int, ...], str]


def _not_whole(value: object, cause: str) -> str:
    """Numbers too long to be worth reading as integers arrive as decimals."""
    if isinstance(value, Decimal) and value.is_finite() and value.adjusted() > MAX_WHOLE_DIGITS:
        return f"is over the limit: it has more than {MAX_WHOLE_DIGITS + 1} digits"
    return f"{cause}, without quotes" if isinstance(value, str) and value.isdecimal() else cause


def mistakes(error: ValidationError, known_fields: Sequence[str] = ()) -> list[Mistake]:
    """Each mistake as its path and its cause."""
    described = []
    for detail in error.errors(include_url=False):
        context: dict[str, Any] = detail.get("ctx", {})
        wording = _CAUSES.get(detail["type"])
        cause = wording.format(**context) if wording else detail["msg"].replace("Input should", "must", 1)
        if detail["type"] == "extra_forbidden":
            name = str(detail["loc"][-1])
            cause += " here" if name in known_fields else suggestion(name, known_fields)
        elif detail["type"] == "int_type":
            cause = _not_whole(detail["input"], cause)
        described.append((tuple(step for step in detail["loc"] if not str(step).startswith("<")), cause))
    return described

"""JSON whose numbers are read exactly as written, and whose depth is bounded."""

import json
import re
from decimal import Decimal, InvalidOperation
from typing import Any, Final

MAX_DEPTH: Final = 32

_STRING_OR_BRACKET: Final = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)


def read_decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        # The exponent is past what Decimal holds. This substitute breaks the same limit, and so gives the right error.
        return Decimal("1e-999999" if "e-" in text.lower() else "1e999999")


def _whole(text: str) -> int | Decimal:
    return int(text) if len(text) < 40 else Decimal(text)


DECODER: Final = json.JSONDecoder(parse_float=read_decimal, parse_int=_whole, parse_constant=Decimal)


def check_depth(text: str, limit: int = MAX_DEPTH) -> None:
    if text.count("{") + text.count("[") <= limit:
        return
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(text):
        depth += (text[match.start()] in "{[") - (text[match.start()] in "}]")
        if depth > limit:
            raise ValueError(f"its nesting is over the limit of {MAX_DEPTH} levels")


def depth_at_end(text: str) -> int:
    """How many objects and arrays are still open."""
    starts = [text[match.start()] for match in _STRING_OR_BRACKET.finditer(text)]
    return sum((start in "{[") - (start in "}]") for start in starts)


def loads(raw: bytes, limit: int = MAX_DEPTH) -> Any:
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"is not UTF-8: byte {error.start} is {raw[error.start]:#04x}") from None
    check_depth(text, limit)
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = error.msg.lower().removesuffix(" at")
        raise ValueError(f"is not JSON: {cause} at character {error.pos + 1}") from None


def tidy(value: Any) -> Any:
    """Drops null members, and makes 5.0 the whole number that it is."""
    if isinstance(value, dict):
        return {name: tidy(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [tidy(item) for item in value]
    if isinstance(value, float):
        value = Decimal(repr(value))
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 40:
        return int(value) if value == int(value) else value
    return value


def plain(value: Any) -> Any:
    """Free-form JSON in one stored form: members sorted, and fractions and huge numbers as text."""
    if isinstance(value, dict):
        return {name: plain(value[name]) for name in sorted(value)}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    return str(value) if isinstance(value, Decimal) and value.is_finite() else value

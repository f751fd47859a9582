"""The form of invoice numbers: a seller's `number_format`, and the series that it gives in a year."""

import re
from functools import lru_cache
from typing import Annotated, Final, NamedTuple

from pydantic import AfterValidator

from fleetbill_contracts.fields import Name

DEFAULT_FORMAT: Final = "{year}-{n:6}"
# Numbers go into URLs, file names and mail headers, so they keep to these characters.
NUMBER_PATTERN: Final = r"[A-Za-z0-9][A-Za-z0-9._/-]{0,99}"

_MOST_CHARACTERS: Final = 64
_MOST_DIGITS: Final = 18
_COUNTER: Final = re.compile(r"\{n(?::([0-9]+))?\}")
_EXAMPLE: Final = 'such as "INV-{year}-{n:6}"'


class Series(NamedTuple):
    """A format with its year filled in. Each has one counter."""

    prefix: str
    width: int
    suffix: str

    @property
    def name(self) -> str:
        return f"{self.prefix}{{n:{self.width}}}{self.suffix}"

    def number(self, serial: int) -> str:
        return f"{self.prefix}{serial:0{self.width}}{self.suffix}"

    def serial_of(self, number: str) -> int | None:
        """None if the series could not give that number."""
        digits = number.removeprefix(self.prefix).removesuffix(self.suffix)
        if not re.fullmatch(rf"[0-9]{{1,{_MOST_DIGITS}}}", digits):
            return None
        return int(digits) if self.number(int(digits)) == number else None


@lru_cache(maxsize=256)
def series_of(number_format: str | None, year: int) -> Series:
    """Takes a valid format, or a series' name."""
    prefix, width, suffix = _COUNTER.split((number_format or DEFAULT_FORMAT).replace("{year}", str(year)))
    return Series(prefix, int(width or 1), suffix)


def _check_format(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"is over the limit of {_MOST_CHARACTERS} characters")
    sample = _COUNTER.sub("1", text.replace("{year}", "2026"))
    if unknown := re.search(r"\{[^{}]*\}|[{}]", sample):
        raise ValueError(f"cannot hold {unknown[0]!r}; use only {{year}} and {{n}}, {_EXAMPLE}")
    widths = _COUNTER.findall(text)
    if len(widths) != 1:
        raise ValueError(f"must hold the counter {{n}} exactly once, {_EXAMPLE}")
    if not 1 <= int(widths[0] or 1) <= _MOST_DIGITS:
        raise ValueError(f"the counter's width must be from 1 to {_MOST_DIGITS}, {_EXAMPLE}")
    if unsafe := re.search(r"[^A-Za-z0-9._/-]", sample):
        raise ValueError(
            f"cannot hold {unsafe[0]!r}, because numbers go into file names, links and mail; "
            "use letters from A to Z, digits and . _ - /"
        )
    if not (sample[0].isalnum() and sample[-1].isalnum()) or re.search(r"[./]{2}", sample):
        raise ValueError("must start and end with a letter or digit, and have no two of . and / in a row")
    return text


NumberFormat = Annotated[Name, AfterValidator(_check_format)]

"""Dates as people spell them, and whether a file puts the day or the month first."""

import re
from datetime import date
from functools import cache
from typing import Final

from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown

_LANGUAGES: Final = ("en", "de", "fr", "es", "it", "nl", "pt", "sv", "da")
_YEAR_FIRST: Final = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))")
_YEAR_LAST: Final = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_WORD: Final = re.compile(r"\d+(?:st|nd|rd|th|er)?|[^\W\d]+")
_FILLERS: Final = re.compile(r"of|de|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?")


class DateOrder:
    """One for a whole file: a 13th in any column decides all dates that have the same separator."""

    def __init__(self, day_first: bool | None) -> None:
        self._stated = day_first
        self._proofs: dict[tuple[str, bool], str] = {}

    def observe(self, text: str, place: str) -> None:
        if match := _YEAR_LAST.match(text):
            first, second = int(match[1]), int(match[3])
            if 1 <= min(first, second) <= 12 < max(first, second) <= 31:
                self._proofs.setdefault((match[2], first > 12), f"{match[0]} ({place})")

    def read(self, text: str) -> tuple[date, str]:
        """The date, and the name of its form."""
        try:
            if match := _YEAR_FIRST.fullmatch(text):
                return date(*(int(part) for part in match.groups() if part)), "year first"
            if match := _YEAR_LAST.fullmatch(text):
                return self._year_last(match)
            return _with_month_name(text), "with the month's name"
        except (ValueError, OverflowError):
            raise BadValueError(f"{shown(text)} is not a date. Write it like 2026-04-30.") from None

    def _year_last(self, match: re.Match[str]) -> tuple[date, str]:
        first, second, year = int(match[1]), int(match[3]), _year(match[4])
        day_first = self._stated if self._stated is not None else self._infer(match)
        form = "day first" if day_first else "month first"
        try:
            return date(year, *((second, first) if day_first else (first, second))), form
        except ValueError:
            raise BadValueError(f"{match[0]}, read {form}, is not a date.") from None

    def _infer(self, match: re.Match[str]) -> bool:
        first, separator, second, year = int(match[1]), match[2], int(match[3]), _year(match[4])
        day, month = self._proofs.get((separator, True)), self._proofs.get((separator, False))
        if day and month:
            raise AmbiguousError(
                f"{day} has the day first, but {month} the month. Pass --day-first or --month-first."
            )
        # Dots mean the day first wherever they are in use, unless a spreadsheet has rewritten some dates.
        if separator == "." and all(day_first for _, day_first in self._proofs):
            return True
        if month or not 1 <= second <= 12 or not 1 <= first <= 31:
            return not month
        if first > 12 or day or first == second:
            if len(match[4]) == 2 and len(match[1]) == 2 and int(match[4]) <= 31:
                raise AmbiguousError(
                    f"{match[0]} could be {first} {_month(second)} {year} or {int(match[4])} "
                    f"{_month(second)} {2000 + first}. Pass --day-first, or write the year in full."
                )
            return True
        raise AmbiguousError(
            f"{match[0]} could be {first} {_month(second)} or {second} {_month(first)}. "
            "Pass --day-first or --month-first."
        )


def _with_month_name(text: str) -> date:
    words = [word for word in _WORD.findall(text.casefold()) if not _FILLERS.fullmatch(word)]
    (name,) = (word for word in words if word.isalpha())
    day, year = (word.rstrip("stndrhe") for word in words if not word.isalpha())
    if len(day) == 4:
        day, year = year, day
    if name not in _month_numbers() or len(year) not in (2, 4):
        raise ValueError(text)
    return date(_year(year), _month_numbers()[name], int(day))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if digits >= "70" else 2000)


def _month(number: int) -> str:
    return date(2000, number, 1).strftime("%B")


@cache
def _month_numbers() -> dict[str, int]:
    from babel.dates import get_month_names  # Slow to load, and most files name no month.

    return {"mrz": 3} | {
        name.casefold().rstrip("."): number
        for language in _LANGUAGES
        for names in (
            get_month_names("wide", locale=language),
            get_month_names("abbreviated", locale=language),
        )
        for number, name in names.items()
    }

"""A cell as an instant: a date with or without a clock time, or a count since some epoch."""

import re
import time
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Final, NamedTuple

from fleetbill_contracts import events
from fleetbill_core.calendar import SECOND, instant_text
from fleetbill_files.imports.calendar_dates import DateOrder
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.zones import zone_written

DAY_S: Final = 86_400
EARLIEST: Final = events.EARLIEST // SECOND
"""2000-01-01, before which no event may be dated."""

_UNIX_EPOCH: Final = date(1970, 1, 1)
_SERIAL_OF_UNIX_EPOCH: Final = {1900: 25_569, 1904: 24_107}
_FILETIME_OF_UNIX_EPOCH_S: Final = 11_644_473_600
_EPOCH_UNITS: Final = {  # By the count of digits.
    9: "seconds",
    10: "seconds",
    12: "milliseconds",
    13: "milliseconds",
    16: "microseconds",
    19: "nanoseconds",
}
_PER_SECOND: Final = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}

# What databases and directories write for "never".
_NEVER_YEARS: Final = frozenset({1, 1601, 1753, 1899, 1900, 1969, 1970, 9999})
NEVER: Final = re.compile(r"(?i)0|0000-00-00.*|no|false|never\b.*|not (?:yet|set)\b.*|nie|jamais")

_CLOCK: Final = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?(?: ?([ap])\.?m\b\.?)?"
_ZONE: Final = r" ?((?:utc|gmt)? ?[+-][\d:]+|[a-z][a-z_/]*)?(?: ?\[.*\]| \(.*\)|(?<=\d) [a-z]{3,4})?"
_WITH_CLOCK: Final = re.compile(rf"(?i)(.+?)(?:t|,? +(?:at )?){_CLOCK}{_ZONE}( \d{{4}})?")
_COMPACT: Final = re.compile(r"(?i)((?:20|16)\d{6})[t_ -]?(\d\d)(\d\d)(\d\d)?(?:\.\d+)?()(z|[+-][\d:]+)?()")
_NUMBER: Final = re.compile(r"(\d{1,19})(?:[.,](\d{1,20}))?|/Date\((\d{1,13})(?:[+-]\d{4})?\)/")
_WITHIN_AN_HOUR: Final = re.compile(r"([^:]{1,40}):([0-5][0-9]:[0-5][0-9])(?:\.[0-9]{1,9})?([^0-9].{0,30}|)")
_SECONDS: Final = {f"{second // 60:02}:{second % 60:02}": second for second in range(3600)}
_CLOCKS: Final = list(_SECONDS)
ONLY_CLOCK: Final = re.compile(rf"(?i){_CLOCK}{_ZONE}")
SERIAL_WITH_CLOCK: Final = re.compile(r"\d{5}[.,]\d*[1-9]")


class Moment(NamedTuple):
    at: int
    """Whole seconds since 1970. Exports of one record differ in how much of a second they keep."""
    whole_day: bool = False
    repeated_hour: bool = False
    assumed: bool = False
    """It is the date of the export, standing in for a date that the row lacks."""


class TimeReader:
    """Reads one column, and remembers in `forms` what it met."""

    def __init__(self, order: DateOrder, zone: tzinfo, from_1904: bool = False) -> None:
        self._first_year = 1904 if from_1904 else 1900
        self.forms: dict[str, None] = {}
        self._zone = zone
        self.serials_have_clocks = False
        self._latest = int(time.time()) + events.MAX_DAYS_AHEAD * DAY_S
        self._date = lru_cache(maxsize=4096)(order.read)
        self._hour = lru_cache(maxsize=1 << 14)(self._start_of_hour)
        self.read = lru_cache(maxsize=4096)(self._read)

    def read_all(self, cells: Sequence[str]) -> list[int] | None:
        """The instants of a whole column. None if one is absent, or in an hour that came twice."""
        instants: list[int] = []
        if set(map(len, cells)) == {10} and (digits := "".join(cells)).isascii() and digits.isdigit():
            instants = list(map(int, cells))
            return instants if self.read(min(cells)) and self.read(max(cells)) else None
        for cell, parts in zip(cells, map(_WITHIN_AN_HOUR.fullmatch, cells), strict=True):
            if parts and (start := self._hour(parts[1], parts[3])):
                instants.append(start + _SECONDS[parts[2]])
            elif cell and (moment := self.read(cell)) and not moment.repeated_hour:
                instants.append(moment.at)
            else:
                return None
        return instants

    def _start_of_hour(self, date_and_hour: str, rest: str) -> int | None:
        """None unless it is an ordinary hour, in which the minutes and seconds can simply be added."""
        try:
            first, last = (self._read(f"{date_and_hour}:{clock}{rest}") for clock in ("00:00", "59:59"))
        except BadValueError:
            return None
        is_ordinary = (
            first and last and last.at - first.at == 3599 and not (first.repeated_hour or last.repeated_hour)
        )
        return first.at if first and is_ordinary else None

    def _read(self, cell: str, zone: tzinfo | None = None) -> Moment | None:
        if len(cell) > 100:
            raise BadValueError(f"{shown(cell)} is not a date.")
        text = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").split())
        moment = None if NEVER.fullmatch(text) else self._moment(text, zone or self._zone)
        if moment and moment.at < EARLIEST:
            raise BadValueError(f"{shown(cell)} is before the year 2000.")
        if moment and moment.at > self._latest:
            raise BadValueError(f"{shown(cell)} is more than {events.MAX_DAYS_AHEAD} days ahead.")
        return moment

    def _moment(self, text: str, zone: tzinfo) -> Moment | None:
        if match := _WITH_CLOCK.fullmatch(text) or _COMPACT.fullmatch(text):
            return self._with_clock(match, zone)
        if (number := _NUMBER.fullmatch(text)) and not (len(text) == 8 and text.isdigit()):
            return self._counted(number, zone)
        day, form = self._date(text)
        if day.year in _NEVER_YEARS:
            return None
        # Billing days are UTC days. Local midnight would move a date east of Greenwich to the day before.
        self.forms[f"dates, {form}, as UTC days"] = None
        return Moment((day - _UNIX_EPOCH).days * DAY_S, whole_day=True)

    def _with_clock(self, match: re.Match[str], zone: tzinfo) -> Moment | None:
        written, hours, minutes, seconds, half, zone_name, year = match.groups("")
        day, form = self._date(written + year)
        if day.year in _NEVER_YEARS:
            return None
        hour, minute, second = int(hours), int(minutes), int(seconds or 0)
        if hour > (12 if half else 23 if minute or second else 24) or minute > 59 or second > 60:
            raise BadValueError(f"{shown(match[0])} has no such time of day.")
        if half:
            hour = hour % 12 + (12 if half in "pP" else 0)
        wall = datetime(day.year, day.month, day.day) + timedelta(  # noqa: DTZ001
            seconds=hour * 3600 + minute * 60 + min(second, 59)
        )
        if not zone_name:
            self.forms[f"times, {form}, without a zone: taken as {zone}"] = None
            return _from_local_time(wall, zone)
        self.forms[f"times, {form}, in the zone that each names"] = None
        zone, fold = zone_written(zone_name.strip(), wall, zone)
        return Moment(int(wall.replace(tzinfo=zone, fold=fold).timestamp()))

    def _counted(self, number: re.Match[str], zone: tzinfo) -> Moment:
        digits = number[1] or number[3]
        if unit := _EPOCH_UNITS.get(len(digits)):
            self.forms[f"epoch {unit}"] = None
            return Moment(int(digits) // _PER_SECOND[unit])
        if len(digits) == 18:
            self.forms["Windows file times"] = None
            return Moment(int(digits) // 10**7 - _FILETIME_OF_UNIX_EPOCH_S)
        if len(digits) != 5:
            raise BadValueError(f"{shown(number[0])} is not a date. Write it like 2026-04-30.")
        at = round((Decimal(f"{digits}.{number[2] or 0}") - _SERIAL_OF_UNIX_EPOCH[self._first_year]) * DAY_S)
        if not self.serials_have_clocks:
            self.forms[f"spreadsheet day numbers from {self._first_year}, as UTC days"] = None
            return Moment(at, whole_day=True)
        self.forms[f"spreadsheet day numbers from {self._first_year}: taken as {zone}"] = None
        return _from_local_time(datetime.fromtimestamp(at, UTC).replace(tzinfo=None), zone)


def _from_local_time(wall: datetime, zone: tzinfo) -> Moment:
    first = int(wall.replace(tzinfo=zone).timestamp())
    second = first if zone is UTC else int(wall.replace(tzinfo=zone, fold=1).timestamp())
    if second < first:
        raise BadValueError(f"clocks in {zone} skipped {wall}. Check --timezone.")
    if first // DAY_S != second // DAY_S:
        raise BadValueError(f"{wall} came twice in {zone}, on two UTC days. Add its offset to the cell.")
    return Moment(first, repeated_hour=first != second)


def rfc3339(at: int) -> str:
    return f"{_date_and_hour(at // 3600)}:{_CLOCKS[at % 3600]}Z"


@lru_cache(maxsize=1 << 14)
def _date_and_hour(hours: int) -> str:
    return instant_text(hours * 3600 * SECOND).partition(":")[0]

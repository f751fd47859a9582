"""UTC instants, days and months, as whole numbers so that they are exact and cheap to compare."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Final, TypeAlias

Instant: TypeAlias = int  # nanoseconds since 1970
Day: TypeAlias = int  # days since 1970
Month: TypeAlias = int  # year * 12 + month - 1

SECOND: Final = 1_000_000_000
DAY: Final = 86_400 * SECOND
BEGINNING: Final[Month] = 0
FIRST_MONTH: Final[Month] = 2000 * 12  # No event may be dated earlier.
NEVER: Final[Month] = 2200 * 12  # No event may be dated this late, so nothing that falls due then happens.

MONTH_PATTERN: Final = r"^2[01][0-9]{2}-(0[1-9]|1[0-2])$"
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_ORDINAL: Final = _EPOCH.toordinal()
_MONTH_NAMES: Final = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
_RFC_3339: Final = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d):([0-5]\d):([0-5]\d|60)(?:\.(\d+))?([Zz]|[+-]\d\d:?[0-5]\d)", re.ASCII
)


def date_of(day: Day) -> date:
    return date.fromordinal(day + _EPOCH_ORDINAL)


@lru_cache(maxsize=4096)
def month_of_day(day: Day) -> Month:
    on = date_of(day)
    return on.year * 12 + on.month - 1


def month_of(at: Instant) -> Month:
    return month_of_day(at // DAY)


@lru_cache(maxsize=4096)
def first_day(month: Month) -> Day:
    return date(month // 12, month % 12 + 1, 1).toordinal() - _EPOCH_ORDINAL


def last_day(month: Month) -> Day:
    return first_day(month + 1) - 1


def days_in(month: Month) -> int:
    return first_day(month + 1) - first_day(month)


def start_of(month: Month) -> Instant:
    return first_day(month) * DAY


def day_of_month(day: Day) -> int:
    return day - first_day(month_of_day(day)) + 1


def day_in(month: Month, number: int) -> Day:
    """That day of the month, or the last day of a month that is shorter."""
    return first_day(month) + min(number, days_in(month)) - 1


def months_later(day: Day, months: int) -> Day:
    return day_in(min(month_of_day(day) + months, NEVER), day_of_month(day))


@lru_cache(maxsize=4096)
def parse_month(text: str) -> Month:
    if not re.fullmatch(MONTH_PATTERN, text):
        raise ValueError(f"{text[:40]!r} is not a month from 2000 to 2199; write it as 2026-04")
    return int(text[:4]) * 12 + int(text[5:]) - 1


def month_text(month: Month) -> str:
    return f"{month // 12:04}-{month % 12 + 1:02}"


def month_name(month: Month) -> str:
    return f"{_MONTH_NAMES[month % 12]} {month // 12}"


@lru_cache(maxsize=4096)
def day_text(day: Day) -> str:
    return date_of(day).isoformat()


@lru_cache(maxsize=16384)
def _hour(hour: str, offset: str) -> int:
    return (datetime.fromisoformat(f"{hour}:00{offset}".upper()) - _EPOCH) // timedelta(seconds=1)


def parse_instant(text: str) -> Instant:
    """Reads RFC 3339, and offsets like +0000. A leap second is the last nanosecond of its minute."""
    if text[4::3] == "--T::Z" and len(text) == 20:  # By far the commonest form.
        try:
            since = datetime.fromisoformat(text) - _EPOCH
            return since.days * DAY + since.seconds * SECOND
        except ValueError:
            pass
    match = _RFC_3339.fullmatch(text)
    if match is None:
        raise ValueError("must be RFC 3339 with an offset, such as 2026-04-03T09:12:00Z")
    hour, minute, second, fraction, offset = match.groups()
    if second == "60":
        second, fraction = "59", "999999999"
    at = (_hour(hour, offset) + int(minute) * 60 + int(second)) * SECOND
    return at + int(fraction[:9].ljust(9, "0")) if fraction else at


def instant_text(at: Instant) -> str:
    day, rest = divmod(at, DAY)
    seconds, nanoseconds = divmod(rest, SECOND)
    fraction = f".{nanoseconds:09}".rstrip("0") if nanoseconds else ""
    return f"{day_text(day)}T{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}Z"


def datetime_text(at: datetime) -> str:
    """To the second."""
    return f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


END_OF_TIME: Final[Instant] = start_of(NEVER)

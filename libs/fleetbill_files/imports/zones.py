"""Time zones as options, headers and cells name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Final
from zoneinfo import ZoneInfo, available_timezones

from fleetbill_files.imports.errors import BadValueError, shown

# Only abbreviations with one meaning in exports. CST, IST and BST have several.
_HOURS: Final = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "est": -5,
    "edt": -4,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_OFFSET: Final = re.compile(r"(?:utc|gmt)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")
_IN_HEADER: Final = re.compile(
    r"(?i)[a-z]+/[a-z_]+(?:/[a-z_]+)?|(?:utc|gmt) ?[+-][\d:]+"
    r"|(?<![a-z])[a-z]{3,4}(?![a-z])|(?-i:UTC|Utc|GMT)$"
)


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """An IANA name, an offset or an abbreviation. As a zone's name, CET has its summer time."""
    return fixed_zone(name) if (key := _iana_names().get(name.casefold())) is None else ZoneInfo(key)


@lru_cache(maxsize=256)
def fixed_zone(name: str) -> tzinfo | None:
    name = name.casefold()
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name])) if _HOURS[name] else UTC
    if offset := _OFFSET.fullmatch(name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    return None


def split_zone(header: str) -> tuple[str, tzinfo | None]:
    """The header without the zone that it names, and that zone."""
    for match in _IN_HEADER.finditer(header):
        if ("/" in match[0] or fixed_zone(match[0])) and (zone := zone_named(match[0])):
            return header.replace(match[0], " "), zone
    return header, None


def zone_written(name: str, wall: datetime, assumed: tzinfo) -> tuple[tzinfo, int]:
    """The zone written after a time, and which of a repeated hour's two runs it means."""
    for fold in (0, 1):
        if isinstance(assumed, ZoneInfo) and assumed.tzname(wall.replace(fold=fold)) == name.upper():
            return assumed, fold
    if zone := zone_named(name) if "/" in name else fixed_zone(name):
        return zone, 0
    raise BadValueError(
        f"the time zone {shown(name)} is unknown or has several meanings. "
        "Pass --timezone, such as Asia/Kolkata."
    )


@cache
def _iana_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}

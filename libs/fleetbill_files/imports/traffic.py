"""A carrier's usage records or RADIUS accounting: which SIM moved how many bytes, and when."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.columns import Field, Holds, Layout, unit_in
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.sims import SIM_NAMES, sim_id
from fleetbill_files.imports.times import ONLY_CLOCK, Moment
from fleetbill_files.imports.volumes import MAX_BYTES
from fleetbill_files.imports.zones import zone_named

Record = tuple[str, str, str, int, str, int, int]
"""Account, SIM, session, time, record id, bytes and row: in the order in which records are sorted."""


def _direction(name: str, words: str) -> Field:
    nouns = ("", "data", "volume", "traffic", "usage", "total", "data volume")
    names = (f"{noun} {word}, {word} {noun}" for word in words.split(",") for noun in nouns)
    return Field(name, Holds.VOLUME, ", ".join(names))


_GIGAWORD_BYTES: Final = 2**32
_TIMES: Final = "event timestamp, timestamp, date time, event time, record time, usage time"
_STARTS: Final = (
    "start time, start, started, session start, acct start time, record opening time, begin, beginn"
)
_ENDS: Final = "acct update time, end time, end, stop, session end, session stop, acct stop time"
_OTHERS: Final = "time, time of day, zeitpunkt, zeit, uhrzeit"
_TIME: Final = Field("time", Holds.TIME, f"{_TIMES}, {_STARTS}, {_OTHERS}, {_ENDS}")
_FIELDS: Final = (
    Field("sim", Holds.ID, f"{SIM_NAMES}, user name"),
    Field("date", Holds.TIME, "date, usage date, start date, event date, record date, day, datum"),
    Field("timezone", Holds.NAME, "time zone, utc offset, tz"),
    _direction("up", "up, upload, uploaded, uplink, ul, sent, tx, out, acct input, input"),
    _direction("down", "down, download, downloaded, downlink, dl, received, rx, in, acct output, output"),
    Field(
        "bytes",
        Holds.VOLUME,
        "total, total volume, total data, total usage, total traffic, bytes, volume, data volume, "
        "data usage, usage, data used, used, data, traffic, volumen, datenvolumen, quantity, cumulative, "
        "running total",
    ),
    Field("up_gigawords", Holds.ID, "acct input gigawords, input gigawords"),
    Field("down_gigawords", Holds.ID, "acct output gigawords, output gigawords"),
    Field("unit", Holds.NAME, "unit, units, uom, unit of measure, einheit"),
    Field("record", Holds.ID, "record id, cdr id, usage id, event id, transaction id, record, uuid, id"),
    Field(
        "session", Holds.ID, "acct unique session id, acct unique id, acct session id, session id, session"
    ),
)
_NEEDED: Final = (("sim",), ("time", "date"), ("bytes", "up", "down"))


def layout(cumulative: bool) -> Layout:
    """A record is dated by its start, but a running total by when it was read."""
    time = replace(_TIME, usual_names=f"{_TIMES}, {_ENDS}, {_OTHERS}, {_STARTS}") if cumulative else _TIME
    return Layout((*_FIELDS, time), _NEEDED)


def volume_columns(
    indexes: Mapping[str, int], header: Sequence[str], mapped: Collection[str], place: str
) -> dict[str, int]:
    """Keeps either the total or both directions, so that no byte counts twice and none is missed."""
    directions = [name for name in ("up", "down") if name in indexes]
    if "bytes" in indexes and ("bytes" in mapped or not directions):
        total = True
    elif len(directions) == 1:
        missing = "down" if directions == ["up"] else "up"
        raise RefusedError(
            f"{place}: {shown(header[indexes[directions[0]]])} counts one direction, and no column is "
            f"recognised as the other. Pass --map {missing}=COLUMN, or --map bytes=COLUMN for the total."
        )
    else:
        asked_for_directions = any(name in mapped for name in directions)
        total = "bytes" in indexes and not asked_for_directions and bool(unit_in(header[indexes["bytes"]]))
    unread = ("up", "down", "up_gigawords", "down_gigawords") if total else ("bytes",)
    return {name: index for name, index in indexes.items() if name not in unread}


def traffic_record(row: Reader) -> Record:
    sim, at, volume = sim_id(row), _time(row).at, _volume(row)
    if volume > MAX_BYTES:
        raise BadValueError("the volume is 2^63 bytes or more.", "bytes" if "bytes" in row.headers else "up")
    cumulative = row.options.cumulative
    session = (
        required(row.id("session"), "session")
        if cumulative and "session" in row.headers
        else row.id("session")
    )
    return row.account(), sim, session, at, row.id("record"), volume, row.number


def _time(row: Reader) -> Moment:
    zone = None
    if name := row.name("timezone"):
        zone = zone_named(name)
        if zone is None:
            raise BadValueError(f"{shown(name)} is not a time zone.", "timezone")
    if "time" not in row.headers:
        return required(row.time("date", zone), "date")
    if "date" in row.cells and ONLY_CLOCK.fullmatch(row.cells.get("time", "")):
        row.cells["time"] = f"{row.cells['date'].removesuffix(' 00:00:00')} {row.cells['time']}"
    return required(row.time("time", zone), "time")


def _volume(row: Reader) -> int:
    unit = row.name("unit")
    if "bytes" in row.headers:
        return required(row.volume("bytes", unit), "bytes")
    total = 0
    for direction in ("up", "down"):
        total += required(row.volume(direction, unit), direction)
        wraps = row.id(f"{direction}_gigawords") or "0"
        if not (wraps.isascii() and wraps.isdigit()):
            raise BadValueError(f"{shown(wraps)} is not a whole number.", f"{direction}_gigawords")
        total += int(wraps) * _GIGAWORD_BYTES
    return total

"""A carrier's usage records or RADIUS accounting: which SIM moved how many bytes, and when."""

from collections.abc import Callable
from typing import Final

from fleetbill_files.imports import record_kinds, whereabouts
from fleetbill_files.imports.consumption import Counted
from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds
from fleetbill_files.imports.identifiers import read_iccid
from fleetbill_files.imports.record_kinds import OTHER, SMS, START, UNSTATED
from fleetbill_files.imports.records import (
    DATE,
    READING_TIME,
    RECORD,
    TIME,
    TIMEZONE,
    SortedRecord,
    record_time,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.sims import SIM_NAMES, sim_id
from fleetbill_files.imports.volume_columns import BYTES, DOWN, UP
from fleetbill_files.imports.volumes import MAX_BYTES
from fleetbill_files.tables.table import Merged

Record = SortedRecord[int]

NOT_DATA: Final = "not data"
"""In place of a record's details: the record is no traffic, but may once have been imported as that."""

_GIGAWORD_BYTES: Final = 2**32
_PLACES: Final = frozenset(field.name for field in whereabouts.FIELDS)
_KINDS: Final = frozenset({"unit", *(field.name for field in record_kinds.FIELDS)})


_SESSION_NAMES: Final = "acct unique session id, acct unique id, acct session id, session id, session"


def layout(cumulative: bool) -> Layout:
    fields = (
        Field("sim", Holds.ID, f"{SIM_NAMES}, user name", several=True),
        DATE,
        TIMEZONE,
        UP,
        DOWN,
        BYTES,
        Field("up_gigawords", Holds.ID, "acct input gigawords, input gigawords"),
        Field("down_gigawords", Holds.ID, "acct output gigawords, output gigawords"),
        Field("unit", Holds.NAME, "unit, units, uom, unit of measure, einheit, quantity unit, volume unit"),
        RECORD,
        Field("session", Holds.ID, _SESSION_NAMES, by_name_alone=not cumulative),
        READING_TIME if cumulative else TIME,
        *record_kinds.FIELDS,
        *whereabouts.FIELDS,
    )
    needed = (("sim",), ("time", "date"), ("bytes", "up", "down"))
    return Layout(fields, needed, ("usage", "usage_records", "sessions", "cdrs"))


def traffic_record(row: Reader, on_sms: Callable[[Counted], None] = lambda _: None) -> Record | None:
    """None if the row holds no traffic."""
    sim, cells = sim_of(row), row.cells
    has_volume = "bytes" in cells or "up" in cells or "down" in cells
    kind = UNSTATED if _KINDS.isdisjoint(cells) else record_kinds.kind_of(row)
    has_count = kind != OTHER and not _KINDS.isdisjoint(cells) and record_kinds.has_sms_count(row)
    is_data = kind not in (SMS, OTHER) and (has_volume or not has_count)
    if kind == OTHER:
        row.warn("a call or another service, not data. It is left out; `import consumption` can bill it.")
    if is_data and not has_volume and (kind == START or (kind == UNSTATED and "session" in cells)):
        row.warn("the start of a session, with no volume yet. It is left out.")
        return None
    record = _data_record(row, sim) if is_data else None
    if kind == SMS or has_count:
        for counted in list(record_kinds.sms_records(row, sim, is_sms_row=kind == SMS)):
            on_sms(counted)
    if kind in (SMS, OTHER) and "record" in cells and not row.options.cumulative:
        return (
            row.account(),
            sim,
            row.id("session"),
            record_time(row).at,
            row.id("record"),
            0,
            NOT_DATA,
            row.number,
        )
    return record


def _data_record(row: Reader, sim: str) -> Record | None:
    volume = _volume(row)
    if volume is None:
        row.warn("its volume is a cell merged with the row above, and is counted there.")
        return None
    if volume > MAX_BYTES:
        raise BadValueError("the volume is 2^63 bytes or more.", "bytes" if "bytes" in row.headers else "up")
    session = row.id("session")
    if row.options.cumulative and "session" in row.headers:
        required(session, "session")
    details = "" if _PLACES.isdisjoint(row.cells) else whereabouts.whereabouts(row)
    return row.account(), sim, session, record_time(row).at, row.id("record"), volume, details, row.number


def sim_of(row: Reader) -> str:
    if row.options.sim is None:
        return sim_id(row)
    sim, doubt = read_iccid(row.options.sim)
    if "sim" in row.cells and (written := sim_id(row)) != sim:
        raise AmbiguousError(
            f"the file says {shown(written)}, but --sim says {shown(sim)}. Leave out --sim; or, if every row "
            "is of that one SIM, pass --map sim=.",
            "sim",
        )
    if doubt:
        row.summary.warn(f"--sim: {doubt}")
    return sim


def _volume(row: Reader) -> int | None:
    """None if it was counted in the row above."""
    unit = row.name("unit")
    if "bytes" in row.headers:
        return (
            None if type(row.cells.get("bytes")) is Merged else required(row.volume("bytes", unit), "bytes")
        )
    directions = [name for name in ("up", "down") if type(row.cells.get(name)) is not Merged]
    total = 0
    for direction in directions:
        total += required(row.volume(direction, unit), direction)
        if wraps := row.id(f"{direction}_gigawords"):
            if not (wraps.isascii() and wraps.isdigit()):
                raise BadValueError(f"{shown(wraps)} is not a whole number.", f"{direction}_gigawords")
            total += int(wraps) * _GIGAWORD_BYTES
    return total if directions else None

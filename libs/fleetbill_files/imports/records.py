"""What rows of traffic and of consumption share: a time, perhaps a record id, and an amount."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Final, NamedTuple, TypeVar

from fleetbill_contracts.events import CloudEvent
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.fields import Field
from fleetbill_files.imports.header_names import Holds
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.times import ONLY_CLOCK, Moment
from fleetbill_files.imports.zones import zone_named
from fleetbill_files.spool import sorted_on_disk

_TIMES: Final = "event timestamp, timestamp, date time, event time, record time, usage time"
_STARTS: Final = (
    "start time, start, started, session start, acct start time, record opening time, begin, beginn"
)
_ENDS: Final = "acct update time, end time, end, stop, session end, session stop, acct stop time"
_OTHERS: Final = "time, time of day, zeitpunkt, zeit, uhrzeit"

DATE: Final = Field("date", Holds.TIME, "date, usage date, start date, event date, record date, day, datum")
TIMEZONE: Final = Field("timezone", Holds.NAME, "time zone, utc offset, tz")
TIME: Final = Field("time", Holds.TIME, f"{_TIMES}, {_STARTS}, {_OTHERS}, {_ENDS}")
READING_TIME: Final = Field("time", Holds.TIME, f"{_TIMES}, {_ENDS}, {_OTHERS}, {_STARTS}", several=True)
"""A record is dated by its start, but a running total by when it was read."""
RECORD: Final = Field(
    "record",
    Holds.ID,
    "record id, cdr id, usage id, event id, transaction id, record, uuid, id",
    by_name_alone=True,
)

_Amount = TypeVar("_Amount", int, str)
SortedRecord = tuple[str, str, str, int, str, _Amount, str, int]
"""Account, subject, series, time, record id, amount, details and row: in the order in which they are sorted.

A series is a SIM's session, or a subject's metric and variant.
"""


class Draft(NamedTuple):
    """A record's event, before it is compared with what is known."""

    event: CloudEvent
    row: int
    named: bool
    """A record or session id tells it from others, so its amount is no part of the event's id."""
    former_ids: tuple[str, ...] = ()
    """The ids that it had in an export without record and session ids."""


def amount_of(data: dict[str, Any]) -> Decimal:
    return Decimal(data["bytes"] if "bytes" in data else data.get("quantity", 1))


def record_time(row: Reader) -> Moment:
    zone, cells = None, row.cells
    if "timezone" in cells:
        zone = zone_named(name := row.name("timezone"))
        if zone is None:
            raise BadValueError(f"{shown(name)} is not a time zone.", "timezone")
    if "time" not in row.headers or ("time" in row.empty and "date" in cells):
        return required(row.time("date", zone), "date")
    if "date" in cells and ONLY_CLOCK.fullmatch(cells.get("time", "")):
        cells["time"] = f"{cells['date'].removesuffix(' 00:00:00')} {cells['time']}"
    for column in row.columns_of["time"]:
        if moment := row.time(column, zone):
            return moment
    raise BadValueError("has no value, and time is needed.", "time")


def distinct_records(
    records: Iterable[SortedRecord[_Amount]], reader: Reader
) -> Iterator[SortedRecord[_Amount]]:
    """Sorted, and each record id once. Rows without an id all count."""
    summary = reader.summary
    last: tuple[object, ...] = (None,) * 8
    for current in sorted_on_disk(records, 8):
        if current[3] == last[3] and current[:5] == last[:5]:
            *_, record, amount, _, row = current
            *_, last_amount, _, last_row = last
            if record and amount == last_amount:
                summary.warn("the same record id and values as another row. It counts once.", row)
                continue
            if record:
                cause = f"{summary.line_word} {last_row} is the same record, with another volume."
                summary.reject(row, reader.headers["record"], f"{cause} If both count, pass --map record=.")
                continue
            if current[:7] == last[:7]:
                summary.warn(
                    "equal to another row, with no record id to say that they are one. Both count.", row
                )
        yield current
        last = current

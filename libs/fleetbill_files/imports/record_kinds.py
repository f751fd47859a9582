"""A carrier's file holds more than data: SMS, calls, and records that only start a session."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Final

from fleetbill_files.imports.consumption import Counted, counted_record
from fleetbill_files.imports.fields import Field
from fleetbill_files.imports.header_names import Holds, unit_in, words_of
from fleetbill_files.imports.rows import Reader, required

DATA: Final = "data"
SMS: Final = "SMS"
OTHER: Final = "other"
START: Final = "start"
UNSTATED: Final = "unstated"

# The first kind that any word of the cell belongs to.
_WORDS: Final = {
    START: r"start(ed)?|open(ed)?|attach(ed|ment)?|accounting",
    DATA: r"data|daten|gprs|interim|alive|update|stop",
    SMS: r"(m[ot])?sms(m[ot])?|texts?|messages?|msgs?",
    OTHER: r"voice|calls?|moc|mtc|volte|csd|ussd|mms|sprache|minutes?|mins?|seconds?|secs?",
}
_DIRECTIONS: Final = {
    "outbound": r"mo|mosms|smsmo|out|outgoing|outbound|sent|originat(ed|ing)",
    "inbound": r"mt|mtsms|smsmt|in|incoming|inbound|received|terminat(ed|ing)",
}
_COUNTS: Final = {"sms_out": "outbound", "sms_in": "inbound", "sms": ""}

FIELDS: Final = (
    Field(
        "service",
        Holds.NAME,
        "traffic type, service type, service, usage type, record type, cdr type, call type, type, typ, dienst",
        several=True,
    ),
    Field("direction", Holds.NAME, "direction, call direction, sms direction"),
    Field("sms", Holds.QUANTITY, "sms, sms count, sms usage, sms total, total sms, text messages"),
    Field("sms_out", Holds.QUANTITY, "sms mo, mo sms, sms out, sms sent, sms mo count"),
    Field("sms_in", Holds.QUANTITY, "sms mt, mt sms, sms in, sms received, sms mt count"),
)


def kind_of(row: Reader) -> str:
    kinds = set()
    for column in (*row.columns_of["service"], "unit"):
        if column in row.cells and (kind := _kind_named(row.name(column))):
            row.note_use(column)
            kinds.add(kind)
    return next((kind for kind in (SMS, OTHER, START, DATA) if kind in kinds), UNSTATED)


def has_sms_count(row: Reader) -> bool:
    return any(row.cells.get(column, "").strip("0.,") for column in _COUNTS)


def sms_records(row: Reader, sim: str, is_sms_row: bool) -> Iterator[Counted]:
    """The row's messages as consumption, if --sms-metric asks for that."""
    if not row.options.sms_metric:
        row.warn("SMS, which are not data and are left out. --sms-metric NAME bills them as consumption.")
        return
    metric = row.in_catalog("metric", row.options.sms_metric)
    columns: list[str] = [column for column in ("sms_out", "sms_in") if column in row.headers]
    if len(columns) < 2 and "sms" in row.headers:
        columns = ["sms"]
    counts = {_COUNTS[column]: count for column in columns if (count := row.quantity(column))}
    if is_sms_row and not counts:
        counts = {"": _volume_as_count(row)}
    for variant, count in counts.items():
        direction = row.in_catalog("variant", variant or (_direction(row) if is_sms_row else ""))
        yield counted_record(row, sim, metric, direction, count)


def _volume_as_count(row: Reader) -> Decimal:
    """An SMS record gives its count where a data record gives its volume, unless that column is in bytes."""
    columns = [
        column
        for column in ("bytes", "up", "down")
        if column in row.cells and not unit_in(row.headers[column])
    ]
    if not columns or unit_in(row.cells.get("unit", "")):
        return Decimal(1)
    return sum((required(row.quantity(column), column) for column in columns), Decimal(0))


def _direction(row: Reader) -> str:
    words = [
        word for column in ("direction", *row.columns_of["service"]) for word in words_of(row.name(column))
    ]
    return next(
        (name for name, pattern in _DIRECTIONS.items() if any(re.fullmatch(pattern, word) for word in words)),
        "",
    )


@lru_cache(maxsize=1024)
def _kind_named(cell: str) -> str | None:
    words = words_of(cell)
    return next(
        (kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, word) for word in words)), None
    )

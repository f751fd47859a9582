"""Anything else that is counted: a row says who used how much of which metric, and when."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Final

from fleetbill_contracts.fields import MAX_DECIMALS, MAX_WHOLE_DIGITS
from fleetbill_contracts.meters.consumption import RECORDED
from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.identifiers import is_iccid, read_iccid
from fleetbill_files.imports.identity import cloud_event
from fleetbill_files.imports.records import (
    DATE,
    RECORD,
    TIME,
    TIMEZONE,
    Draft,
    SortedRecord,
    distinct_records,
    record_time,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.sims import SIM_NAMES
from fleetbill_files.tables.table import Merged

Counted = SortedRecord[str]

_SEPARATOR: Final = "\x1f"
_SUBJECT_NAMES: Final = (
    f"subject, subject id, {SIM_NAMES}, device id, device, serial number, serial, user id, user, user name, "
    "email, email address, resource id, resource"
)
_QUANTITY_NAMES: Final = "quantity, qty, count, units, usage, used, value, menge, anzahl"


def layout(metric: str | None) -> Layout:
    """With --metric, a column of that name holds the quantity."""
    named = f"{key_of(metric)}, {key_of(metric)} count, " if metric and key_of(metric) else ""
    fields = (
        Field("subject", Holds.ID, _SUBJECT_NAMES),
        DATE,
        TIMEZONE,
        Field(
            "metric",
            Holds.NAME,
            "metric, metric name, meter" + ("" if metric else ", service, usage type, sku"),
        ),
        Field("variant", Holds.NAME, "variant, direction"),
        Field("quantity", Holds.QUANTITY, named + _QUANTITY_NAMES),
        RECORD,
        TIME,
    )
    return Layout(fields, (("subject",), ("time", "date"), ("metric",)), ("usage", "events"))


def consumption_record(row: Reader) -> Counted | None:
    subject = required(row.id("subject") or row.options.sim, "subject")
    subject = (
        read_iccid(subject)[0] if is_iccid(subject) else subject.casefold() if "@" in subject else subject
    )
    given = row.in_catalog("metric", row.options.metric or "")
    metric = row.name("metric") or required(given, "metric")
    if given and metric.casefold() != given.casefold():
        raise AmbiguousError(
            f"the file says {shown(metric)}, but --metric says {shown(given)}. Leave out --metric, or pass "
            "--where to import the rows of one metric.",
            "metric",
        )
    if isinstance(row.cells.get("quantity"), Merged):
        row.warn("its quantity is a cell merged with the row above, and is counted there.")
        return None
    if "quantity" not in row.headers:
        row.summary.warn(
            "No column is recognised as the quantity, so each row counts as 1. See --map quantity."
        )
    quantity = required(row.quantity("quantity"), "quantity") if "quantity" in row.headers else Decimal(1)
    return counted_record(row, subject, given or metric, row.name("variant"), quantity)


def counted_record(row: Reader, subject: str, metric: str, variant: str, quantity: Decimal) -> Counted:
    whole, _, decimals = format(quantity, "f").partition(".")
    decimals = decimals.rstrip("0")
    if len(whole) > MAX_WHOLE_DIGITS or len(decimals) > MAX_DECIMALS:
        raise BadValueError(
            f"the quantity has more than {MAX_WHOLE_DIGITS} digits before the point, or {MAX_DECIMALS} after it.",
            "quantity",
        )
    text, series = f"{whole}.{decimals}" if decimals else whole, metric + _SEPARATOR + variant
    return row.account(), subject, series, record_time(row).at, row.id("record"), text, "", row.number


def consumption_drafts(records: Iterable[Counted], reader: Reader) -> Iterator[Draft]:
    """With nothing else to tell equal rows apart, they are the first, second and so on."""
    last: tuple[object, ...] = ()
    occurrence = 0
    for current in distinct_records(records, reader):
        account, subject, series, at, record, quantity, _, row = current
        occurrence, last = occurrence + 1 if current[:6] == last else 0, current[:6]
        metric, _, variant = series.partition(_SEPARATOR)
        data = {"account": account, "metric": metric, "quantity": quantity} | (
            {"variant": variant} if variant else {}
        )
        # In lower case, so that the id is the same with and without a catalog to match the names to.
        distinction = (series.casefold(), record, "" if record else quantity, str(occurrence))
        yield Draft(cloud_event(RECORDED, subject, at, data, *distinction), row, bool(record))

"""From a file to its events. The whole file is checked before the first event is given out."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC
from enum import StrEnum
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Final, TypeVar

from fleetbill_contracts.events import CloudEvent
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports import devices, sims, traffic, users
from fleetbill_files.imports.calendar_dates import DateOrder
from fleetbill_files.imports.columns import Columns, Field, Holds, Layout
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.identifiers import read_name
from fleetbill_files.imports.lifecycle import distinct_events
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.rows import Cells, Reader, given_zone
from fleetbill_files.imports.summary import Summary, counted
from fleetbill_files.imports.times import Moment, TimeReader
from fleetbill_files.imports.traffic_events import increments, separate_records
from fleetbill_files.imports.volumes import UNITS
from fleetbill_files.spool import spooled
from fleetbill_files.tables.formats import open_table
from fleetbill_files.text import place_of

_PROGRESS_EVERY: Final = 5000

Item = TypeVar("Item")
Progress = Callable[[str, int, int | None], None]
"""Told the stage, how far it is, and its end if that is known."""


class Kind(StrEnum):
    DEVICES = "devices"
    SIMS = "sims"
    USERS = "users"
    TRAFFIC = "traffic"


_LAYOUTS: Final = {Kind.DEVICES: devices.LAYOUT, Kind.SIMS: sims.LAYOUT, Kind.USERS: users.LAYOUT}
_STAYS: Final = {Kind.DEVICES: devices.device_stay, Kind.SIMS: sims.sim_stay, Kind.USERS: users.user_stay}


@contextmanager
def imported(
    kind: Kind, path: Path | str, options: Options, progress: Progress = lambda *_: None
) -> Iterator[tuple[Summary, Iterator[CloudEvent]]]:
    """The finished summary and the events of a file, or a refusal."""
    _check(options)
    as_of = _as_of(options)
    with ExitStack() as stack:
        try:
            reader, rows = _surveyed(kind, path, options, progress, stack)
            summary = reader.summary
            if kind is Kind.TRAFFIC:
                made = _traffic(reader, rows, progress, stack)
            else:
                stays = reader.read(rows, partial(_STAYS[kind], as_of=as_of))
                made = distinct_events(stays, summary)
            events = stack.enter_context(spooled(tracked(_counted(made, summary), "Making events", progress)))
        except (OSError, sqlite3.OperationalError) as error:
            raise RefusedError(
                f"{place_of(path)}: {error}. An import needs room for temporary files; TMPDIR says where."
            ) from None
        _refuse_bad_rows(summary, options)
        summary.columns = list(reader.readings())
        if not summary.rows:
            summary.warn("The file has a header and no rows.")
        yield summary, events


def tracked(
    items: Iterable[Item], stage: str, progress: Progress, total: int | None = None
) -> Iterator[Item]:
    for done, item in enumerate(items):
        if done % _PROGRESS_EVERY == 0:
            progress(stage, done, total)
        yield item


def layout_of(kind: Kind, options: Options) -> Layout:
    layout = traffic.layout(bool(options.cumulative)) if kind is Kind.TRAFFIC else _LAYOUTS[kind]
    # Beside --account, a "Customer" or "Account ID" is the exporting system's own number for it.
    names = "account" if options.account else "account, account id, customer id, customer, tenant id, tenant"
    return replace(layout, fields=(Field("account", Holds.ID, names), *layout.fields))


def _surveyed(
    kind: Kind, path: Path | str, options: Options, progress: Progress, stack: ExitStack
) -> tuple[Reader, Iterator[tuple[int, Cells]]]:
    place, layout = place_of(path), layout_of(kind, options)
    columns = Columns(layout, options.columns)
    progress("Reading", 0, None)
    with open_table(path, columns.score, options.encoding, options.sheet) as table:
        indexes = columns.assign(table.header, place)
        if "account" not in indexes and not options.account:
            raise RefusedError(
                f"{place}: no column names the account. Pass --account, or --map account=COLUMN."
            )
        if kind is Kind.TRAFFIC:
            indexes = traffic.volume_columns(indexes, table.header, options.columns, place)
        reader = Reader(table, layout, indexes, options, Summary(place, kind, table.format, table.line_word))
        rows = stack.enter_context(spooled(reader.survey(tracked(table.lines, "Reading", progress))))
    return reader, tracked(rows, "Checking", progress, reader.summary.rows)


def _traffic(
    reader: Reader, rows: Iterator[tuple[int, Cells]], progress: Progress, stack: ExitStack
) -> Iterator[CloudEvent]:
    reader.summary.bytes = 0
    records = reader.read(rows, traffic.traffic_record)
    if not reader.options.cumulative:
        return separate_records(records, reader)
    earlier = (_previous(path, reader.options, progress, stack) for path in reader.options.previous)
    return increments(records, chain.from_iterable(earlier), reader)


def _previous(path: Path, options: Options, progress: Progress, stack: ExitStack) -> Iterator[traffic.Record]:
    reader, rows = _surveyed(Kind.TRAFFIC, path, options, progress, stack)
    yield from reader.read(rows, traffic.traffic_record)
    _refuse_bad_rows(reader.summary, options)


def _counted(events: Iterable[CloudEvent], summary: Summary) -> Iterator[CloudEvent]:
    for event in events:
        summary.events[event["type"]] += 1
        if summary.bytes is not None:
            summary.bytes += event["data"]["bytes"]
        yield event


def _refuse_bad_rows(summary: Summary, options: Options) -> None:
    if summary.bad_row_count and not options.skip_bad_rows:
        verdict = (
            f"Nothing was imported: {counted(summary.bad_row_count, 'bad row')} of {summary.rows:,}. "
            "Fix the file, or pass --skip-bad-rows to import the rest."
        )
        raise RefusedError("\n".join([*summary.bad_row_lines(), verdict]))


def _check(options: Options) -> None:
    given_zone(options)
    if options.unit and options.unit.casefold() not in UNITS:
        raise RefusedError(f"--unit {options.unit}: there is no such unit. Use bytes, KB, MB or GB.")
    names = [("--account", options.account), ("--rate-plan", options.rate_plan)]
    for option, name in (*names, *(("--rename", name) for name in options.renames.values())):
        try:
            if name is not None and not read_name(name).strip():
                raise BadValueError("the name is empty.")
        except BadValueError as error:
            raise RefusedError(f"{option}: {error}") from None


def _as_of(options: Options) -> Moment | None:
    if options.as_of is None:
        return None
    try:
        moment = TimeReader(DateOrder(options.day_first), given_zone(options) or UTC).read(options.as_of)
    except BadValueError as error:
        raise RefusedError(f"--as-of: {error}") from None
    if moment is None:
        raise RefusedError(f"--as-of: {options.as_of} is not a date. Write it like 2026-04-30.")
    return moment

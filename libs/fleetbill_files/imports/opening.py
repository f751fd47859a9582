"""Opens a file as one kind of export: finds its columns, and makes the first pass over its rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Final, TypeVar

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports import consumption, devices, sims, traffic, users
from fleetbill_files.imports.blocks import BLOCK_ROWS, Block
from fleetbill_files.imports.columns import Columns
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds
from fleetbill_files.imports.lookahead import Lookahead
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.summary import Summary, counted
from fleetbill_files.imports.vendors import with_vendors
from fleetbill_files.imports.volume_columns import volume_columns
from fleetbill_files.spool import Spool, spooled
from fleetbill_files.tables.formats import open_table
from fleetbill_files.tables.table import Line
from fleetbill_files.text import place_of

_PROGRESS_EVERY: Final = 5000

Item = TypeVar("Item")
Rows = Iterator[Block]
Progress = Callable[[str, int, int | None], None]
"""Told the stage, how far it is, and its end if that is known."""


class Kind(StrEnum):
    DEVICES = "devices"
    SIMS = "sims"
    USERS = "users"
    TRAFFIC = "traffic"
    CONSUMPTION = "consumption"
    PAYMENTS = "payments"


_LISTS: Final = {Kind.DEVICES: devices.LAYOUT, Kind.SIMS: sims.LAYOUT, Kind.USERS: users.LAYOUT}


def tracked(
    items: Iterable[Item], stage: str, progress: Progress, total: int | None = None
) -> Iterator[Item]:
    for done, item in enumerate(items):
        if done % _PROGRESS_EVERY == 0:
            progress(stage, done, total)
        yield item


def layout_of(kind: Kind, options: Options) -> Layout:
    if kind in _LISTS:
        layout = _LISTS[kind]
    else:
        layout = (
            traffic.layout(bool(options.cumulative))
            if kind is Kind.TRAFFIC
            else consumption.layout(options.metric)
        )
    # Beside --account, a "Customer" or "Account ID" is the exporting system's own number for it.
    names = "account" if options.account else "account, account id, customer id, customer, tenant id, tenant"
    layout = replace(layout, fields=(Field("account", Holds.ID, names), *layout.fields))
    return with_vendors(kind, layout)


def surveyed(
    kind: Kind,
    path: Path | str,
    options: Options,
    progress: Progress,
    stack: ExitStack,
    layout: Layout | None = None,
) -> tuple[Reader, Rows]:
    """A bank statement brings its own layout."""
    place, layout = place_of(path), layout or layout_of(kind, options)
    columns = Columns(layout, options.columns, _supplied_by(options))
    progress("Reading", 0, None)
    with (
        open_table(path, columns.score, options.encoding, options.sheet, layout.list_keys) as table,
        Spool[Line]() as seen,
    ):
        lookahead = Lookahead(table, layout.fields, seen)
        indexes = columns.assign(table.header, place, lookahead.has_values)
        if "account" not in indexes and not options.account and kind is not Kind.PAYMENTS:
            raise RefusedError(
                f"{place}: no column names the account. Pass --account, or --map account=COLUMN."
            )
        if kind is Kind.TRAFFIC:
            indexes = volume_columns(indexes, table.header, options.columns, place, lookahead.has_values)
        summary = Summary(place, kind, table.format, table.line_word)
        for note in table.notes:
            summary.warn(note)
        reader = Reader(table, layout, indexes, options, summary, columns.score)
        blocks = _tracked_blocks(reader.survey(lookahead.lines()), "Reading", progress, None)
        rows = stack.enter_context(spooled(blocks, batch_size=1))
    return reader, _tracked_blocks(rows, "Checking", progress, summary.rows)


def _tracked_blocks(blocks: Rows, stage: str, progress: Progress, total: int | None) -> Rows:
    for number, block in enumerate(blocks):
        progress(stage, number * BLOCK_ROWS, total)
        yield block


def refuse_bad_rows(summary: Summary, options: Options) -> None:
    # With --complete, whoever is on a skipped row would be ended as missing.
    if summary.bad_row_count and (options.complete or not options.skip_bad_rows):
        remedy = (
            "Fix the file: --complete needs every row."
            if options.complete
            else "Fix the file, or pass --skip-bad-rows to import the rest."
        )
        verdict = (
            f"Nothing was imported: {counted(summary.bad_row_count, 'bad row')} of {summary.rows:,}. {remedy}"
        )
        raise RefusedError("\n".join([*summary.bad_row_lines(), verdict]))


def _supplied_by(options: Options) -> list[str]:
    supplied = {
        "enrolled": options.as_of,
        "activated": options.as_of,
        "sim": options.sim,
        "subject": options.sim,
        "metric": options.metric,
    }
    return [field for field, value in supplied.items() if value]

"""From a file to its events. The whole file is checked before the first event is given out."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Final

from fleetbill_contracts.events import CloudEvent
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports import devices, sims, states, users
from fleetbill_files.imports.calendar_dates import DateOrder
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.finished import FinishedEvents
from fleetbill_files.imports.identifiers import read_name
from fleetbill_files.imports.known import Installation, as_event
from fleetbill_files.imports.lists import Comparison, Confirm, distinct_events
from fleetbill_files.imports.opening import Kind, Progress, Rows, refuse_bad_rows, surveyed, tracked
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.rows import Reader, given_zone
from fleetbill_files.imports.sources import Sources
from fleetbill_files.imports.summary import Summary
from fleetbill_files.imports.times import Moment, TimeReader
from fleetbill_files.imports.usage import Usage
from fleetbill_files.imports.volumes import UNITS
from fleetbill_files.spool import spooled
from fleetbill_files.text import place_of

__all__ = ["Kind", "Progress", "check_options", "imported", "tracked"]

_LISTS: Final = {
    Kind.DEVICES: (devices.device_row, states.DEVICES),
    Kind.SIMS: (sims.sim_row, states.SIMS),
    Kind.USERS: (users.user_row, states.USERS),
}


@contextmanager
def imported(
    kind: Kind,
    path: Path | str,
    options: Options,
    progress: Progress = lambda *_: None,
    installation: Installation | None = None,
    confirm: Confirm = lambda _: False,
) -> Iterator[tuple[Summary, FinishedEvents]]:
    """The finished summary and the events of a file, or a refusal.

    The file is compared with `installation`, or without one with the files in `options.previous`. A bank
    statement is read by `bank.importing.imported_payments` instead.
    """
    check_options(options, installation)
    as_of = _as_of(options)
    with ExitStack() as stack:
        try:
            sources = Sources(kind, options, installation, progress, stack)
            reader, rows = surveyed(kind, path, options, progress, stack)
            summary = reader.summary
            summary.compared_with = sources.description()
            if kind is not Kind.DEVICES:
                reader.catalog = sources.catalog(reader.accounts)
            if kind in _LISTS:
                made = _list_events(sources, reader, rows, as_of, confirm)
            else:
                made = Usage(sources).events(reader, rows)
            events = FinishedEvents(made, summary, progress, stack)
        except (OSError, sqlite3.OperationalError) as error:
            raise RefusedError(
                f"{place_of(path)}: {error}. An import needs room for temporary files; TMPDIR says where."
            ) from None
        refuse_bad_rows(summary, options)
        summary.columns = list(reader.readings())
        if not summary.rows:
            summary.warn("The file has a header and no rows.")
        elif summary.rows == summary.filtered:
            summary.warn("No row has the values that --where asks for.")
        yield summary, events


def _list_events(
    sources: Sources, reader: Reader, rows: Rows, as_of: Moment | None, confirm: Confirm
) -> Iterator[CloudEvent]:
    (rule, lifecycle), summary, options = _LISTS[sources.kind], reader.summary, sources.options
    subjects = reader.read(rows, partial(rule, as_of=as_of))
    if summary.compared_with is None:
        yield from distinct_events(subjects, summary, lifecycle)
        return
    if options.complete and reader.table.partial:
        raise RefusedError(f"{summary.file}: --complete needs the whole list. {' '.join(reader.table.notes)}")
    known = sources.known(lifecycle.topic)
    comparison = Comparison(lifecycle, known)
    if sources.installation:
        sources.progress("Reading what was imported before", 0, None)
        known.add(sources.installation.events(lifecycle.topic, reader.accounts))
        if options.previous:
            summary.warn("--previous is not read: the installation knows what was imported.")
    else:
        # When the earlier exports were made is not known, only that it was before this one.
        first = (as_of.at if as_of else int(time.time())) - len(sources.exports)
        for at, (earlier, earlier_rows) in enumerate(sources.earlier_exports(reader.catalog), first):
            moment = Moment(at, assumed=True)
            made = comparison.events(
                earlier.read(earlier_rows, partial(rule, as_of=moment)), moment, earlier.summary
            )
            with spooled(made) as events:
                known.add(map(as_event, events))
            refuse_bad_rows(earlier.summary, earlier.options)
    yield from comparison.events(subjects, as_of, summary)
    refuse_bad_rows(summary, options)
    yield from comparison.missing(reader.accounts, as_of, summary, options.complete, confirm)


def check_options(options: Options, installation: Installation | None) -> None:
    given_zone(options)
    if options.unit and options.unit.casefold() not in UNITS:
        raise RefusedError(f"--unit {options.unit}: there is no such unit. Use bytes, KB, MB or GB.")
    if options.complete and not options.as_of:
        raise RefusedError("--complete needs --as-of: the date on which whoever is missing ends.")
    if options.complete and not (installation or options.previous):
        raise RefusedError(
            "With --print, --complete needs --previous: the earlier list to compare this one with."
        )
    names = [
        ("--account", options.account),
        ("--rate-plan", options.rate_plan),
        ("--sim", options.sim),
        ("--metric", options.metric),
        ("--sms-metric", options.sms_metric),
    ]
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
    return moment._replace(assumed=True)

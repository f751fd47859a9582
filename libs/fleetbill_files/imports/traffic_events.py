"""Traffic records as events, with ids that an overlapping export gives again."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Final

from fleetbill_contracts.events import CloudEvent
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.identity import cloud_event
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.traffic import Record
from fleetbill_files.spool import sorted_on_disk

_BILLED_WHOLE: Final = (
    "a session's first reading is billed whole. If the session began in an export that was imported "
    "before, pass that file as --previous."
)
_COUNTER_HEADER: Final = re.compile(r"(?i)acct|cumulative|running")


def separate_records(records: Iterable[Record], reader: Reader) -> Iterator[CloudEvent]:
    """Each row counts. With nothing else to tell equal rows apart, they are the first, second and so on."""
    summary = reader.summary
    last: Record = ("", "", "", 0, "", 0, 0)
    occurrence = rising_row = 0
    falls = False
    for each in sorted_on_disk(records, 7):
        account, sim, session, at, record, volume, row = each
        if record and each[:5] == last[:5]:
            if volume == last[5]:
                summary.warn("the same record id and values as another row. It counts once.", row)
            else:
                cause = f"{summary.line_word} {last[6]} is the same record, with another volume."
                summary.reject(row, reader.headers["record"], f"{cause} If both count, pass --map record=.")
            continue
        if each[:6] == last[:6]:
            summary.warn("equal to another row, with no record id to say that they are one. Both count.", row)
        if session and each[:3] == last[:3] and at > last[3]:
            falls = falls or volume < last[5]
            rising_row = rising_row or (row if volume > last[5] > 0 else 0)

        # With a record or session id, the volume stays out of the id: a restated one is not billed again.
        named = bool(record or session)
        occurrence = occurrence + 1 if each[: 5 if named else 6] == last[: 5 if named else 6] else 0
        distinction = (session, record, "" if named else str(volume), str(occurrence))
        yield cloud_event("sim.traffic", sim, at, {"account": account, "bytes": volume}, *distinction)
        last = each

    column = _volume_header(reader)
    counters = _COUNTER_HEADER.search(column) or (not falls and "record" not in reader.headers)
    if reader.options.cumulative is None and rising_row and counters:
        raise RefusedError(
            f"{summary.place(rising_row, column)}: the volume rises from row to row of a session, "
            "so it may be a running total. Pass --cumulative if it is, or --per-record if it is not."
        )


def increments(records: Iterable[Record], previous: Iterable[Record], reader: Reader) -> Iterator[CloudEvent]:
    """What each reading of a running total adds to the one before.

    The id names the reading, not the increment. So where a later export begins in the middle of a session
    and takes a reading whole, the increment that was sent first wins. For that, 0 bytes are sent too.
    """
    readings = (
        (account, sim, session, is_new, at, total, row)
        for is_new, export in enumerate((previous, records))
        for account, sim, session, at, _, total, row in export
    )
    summary = reader.summary
    for (account, sim, session), group in groupby(sorted_on_disk(readings, 7), key=lambda each: each[:3]):
        last_at, last_total, occurrence = 0, 0, 0
        for *_, is_new, at, total, row in group:
            if (at, total) <= (last_at, last_total):
                if is_new:
                    summary.warn("this reading is a repeat, or --previous covers it. It adds nothing.", row)
                continue
            if is_new and total < last_total and not reader.options.counters_restart:
                cause = f"the running total falls from {last_total:,} to {total:,} bytes."
                remedy = "Pass --counters-restart if it began again at 0."
                summary.reject(row, _volume_header(reader), f"{cause} {remedy}")
                continue
            occurrence = occurrence + 1 if at == last_at else 0
            if is_new:
                if total and not last_at and not reader.options.previous:
                    summary.warn(_BILLED_WHOLE, row)
                data = {"account": account, "bytes": total - last_total if total >= last_total else total}
                yield cloud_event("sim.traffic", sim, at, data, session, "", "", str(occurrence))
            last_at, last_total = at, total


def _volume_header(reader: Reader) -> str:
    return reader.headers.get("bytes") or reader.headers["up"]

"""Traffic records as events, with ids that an overlapping export gives again."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Final

from fleetbill_contracts.events import CloudEvent
from fleetbill_contracts.topics import TRAFFIC
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.identity import cloud_event, event_id
from fleetbill_files.imports.records import Draft, distinct_records
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.traffic import NOT_DATA, Record
from fleetbill_files.imports.whereabouts import as_data
from fleetbill_files.spool import sorted_on_disk

_BILLED_WHOLE: Final = (
    "a session's first reading is billed whole. If the session began in an export that was imported "
    "before, pass that file as --previous."
)
_COUNTER_HEADER: Final = re.compile(r"(?i)acct|cumulative|running")


def separate_records(records: Iterable[Record], reader: Reader, compared: bool = False) -> Iterator[Draft]:
    """Each row counts. With nothing else to tell equal rows apart, they are the first, second and so on.

    If the drafts will be `compared`, a record that is not data gives one too, with no bytes in its event.
    """
    last_series, last_key, last_at, last_volume = ("", "", ""), (0, "", ""), 0, 0
    occurrence = rising_row = 0
    falls = False
    for account, sim, session, at, record, volume, details, row in distinct_records(records, reader):
        if details == NOT_DATA:
            if compared:
                yield Draft(
                    cloud_event(TRAFFIC, sim, at, {"account": account}, session, record, "", "0"), row, True
                )
            continue
        # With a record or session id, the volume stays out of the id: a restated one is not billed again.
        named = bool(record or session)
        series, key = (account, sim, session), (at, record, "" if named else str(volume))
        if session and series == last_series and at > last_at:
            falls = falls or volume < last_volume
            rising_row = rising_row or (row if volume > last_volume > 0 else 0)
        occurrence = occurrence + 1 if key == last_key and series == last_series else 0
        last_series, last_key, last_at, last_volume = series, key, at, volume

        data: dict[str, object] = {"account": account, "bytes": volume}
        if details:
            data |= as_data(details)
        event = cloud_event(TRAFFIC, sim, at, data, session, record, key[2], str(occurrence))
        former = (
            (event_id(TRAFFIC, account, sim, at, "", "", "", str(volume), "0"),) if compared and named else ()
        )
        yield tuple.__new__(Draft, (event, row, named, former))  # Twice as fast as calling the class.

    if rising_row and (has_counters(reader) or (not falls and "record" not in reader.headers)):
        refuse_unless_stated(reader, rising_row, "the volume rises from row to row of a session")


def has_counters(reader: Reader) -> bool:
    return bool(_COUNTER_HEADER.search(_volume_header(reader)))


def refuse_unless_stated(reader: Reader, row: int, sign: str) -> None:
    if reader.options.cumulative is None:
        raise RefusedError(
            f"{reader.summary.place(row, _volume_header(reader))}: {sign}, "
            "so it may be a running total. Pass --cumulative if it is, or --per-record if it is not."
        )


def increments(
    records: Iterable[Record], previous: Iterable[Record], reader: Reader, compared: bool = False
) -> Iterator[CloudEvent]:
    """What each reading of a running total adds to the one before.

    The id names the reading, not the increment. So where a later export begins in the middle of a session
    and takes a reading whole, the increment that was sent first wins. For that, 0 bytes are sent too.
    """
    readings = (
        (account, sim, session, is_new, at, total, details, row)
        for is_new, export in enumerate((previous, records))
        for account, sim, session, at, _, total, details, row in export
    )
    summary = reader.summary
    for (account, sim, session), group in groupby(
        sorted_on_disk(readings, 8), key=lambda reading: reading[:3]
    ):
        last_at, last_total, occurrence, known_until = 0, 0, 0, 0
        for *_, is_new, at, total, details, row in group:
            known_until = known_until if is_new else at
            if (at, total) <= (last_at, last_total):
                if is_new and at <= known_until:
                    summary.known += 1
                elif is_new:
                    summary.warn("this reading is a repeat. It adds nothing.", row)
                continue
            if is_new and total < last_total and not reader.options.counters_restart:
                cause = f"the running total falls from {last_total:,} to {total:,} bytes."
                remedy = "Pass --counters-restart if it began again at 0."
                summary.reject(row, _volume_header(reader), f"{cause} {remedy}")
                continue
            occurrence = occurrence + 1 if at == last_at else 0
            if is_new:
                if total and not last_at and not (compared or reader.options.previous):
                    summary.warn(_BILLED_WHOLE, row)
                added = total - last_total if total >= last_total else total
                data = {"account": account, "bytes": added, **as_data(details)}
                yield cloud_event(TRAFFIC, sim, at, data, session, "", "", str(occurrence))
            last_at, last_total = at, total


def _volume_header(reader: Reader) -> str:
    return reader.headers.get("bytes") or reader.headers["up"]

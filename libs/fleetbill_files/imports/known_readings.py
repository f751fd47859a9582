"""The running totals that were imported before, worked out from the increments that were sent.

An event does not name its session, but its id is made from it. So a session's events are found by making
the id that each of the SIM's events would have, going outwards from the session's readings in the file.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import TRAFFIC
from fleetbill_core.calendar import SECOND
from fleetbill_files.imports.identity import SOURCE, event_id
from fleetbill_files.imports.known import Known
from fleetbill_files.imports.traffic import Record
from fleetbill_files.spool import sorted_on_disk

MAX_INSTANTS_BETWEEN_READINGS: Final = 50
"""How many times a SIM's other sessions may report between two readings of one session."""

_Instant = tuple[int, dict[str, Event]]
"""A time in seconds, and the SIM's events at that time by their ids."""
_Series = tuple[str, str, str]
"""Account, SIM and session."""


class _Reading(NamedTuple):
    at: int
    total: int
    row: int


def known_readings(records: Iterable[Record], known: Known, counters_restart: bool) -> Iterator[Record]:
    """For the sessions of these records."""
    for series, listed, sent in _sessions(records, known):
        totals = accumulate(event.data["bytes"] for event in sent)
        readings = [(event.time // SECOND, total) for event, total in zip(sent, totals, strict=True)]
        offset = _offset(readings, {reading.at: reading.total for reading in listed}, counters_restart)
        for at, total in readings:
            yield *series, at, "", total + offset, "", 0


def continued_session(records: Iterable[Record], known: Known) -> int | None:
    """The row of a record whose session was imported before, with an earlier time."""
    for (_, _, session), listed, sent in _sessions(records, known):
        if session and sent and sent[-1].time < listed[0].at * SECOND:
            return listed[0].row
    return None


def _sessions(
    records: Iterable[Record], known: Known
) -> Iterator[tuple[_Series, list[_Reading], list[Event]]]:
    """Each session with its readings in the file and its known events."""
    for (account, sim), of_sim in groupby(sorted_on_disk(records, 8), key=lambda record: record[:2]):
        events = (event for event, _ in known.of_subject(account, sim) if event.source == SOURCE)
        instants = [
            (time // SECOND, {event.id: event for event in group})
            for time, group in groupby(events, key=lambda event: event.time)
        ]
        for session, of_session in groupby(of_sim if instants else (), key=lambda record: record[2]):
            listed = [_Reading(at, total, row) for *_, at, _, total, _, row in of_session]
            series = account, sim, session
            yield series, listed, _session_events(instants, series, listed[0].at, listed[-1].at)


def _session_events(instants: Sequence[_Instant], series: _Series, first: int, last: int) -> list[Event]:
    account, sim, session = series
    start = bisect_left(instants, first, key=lambda instant: instant[0])
    events: dict[int, list[Event]] = {}
    for indexes in (range(start - 1, -1, -1), range(start, len(instants))):
        misses = 0
        for index in indexes:
            at, by_id = instants[index]
            ids = (
                event_id(TRAFFIC, account, sim, at, "", session, "", "", str(n)) for n in range(len(by_id))
            )
            events[at] = [by_id[key] for key in ids if key in by_id]
            misses = 0 if events[at] or first <= at <= last else misses + 1
            if misses >= MAX_INSTANTS_BETWEEN_READINGS:
                break
    return [event for at in sorted(events) for event in events[at]]


def _offset(readings: Sequence[tuple[int, int]], listed: dict[int, int], counters_restart: bool) -> int:
    """How far the counter is from the sum of its increments, as after a restart. The file shows that where it
    repeats a known reading. The last one does not tell, since a total for the same time may have grown."""
    sums = dict(readings)
    shared = [at for at in sums if at in listed and (counters_restart or at != readings[-1][0])]
    return listed[shared[-1]] - sums[shared[-1]] if shared else 0

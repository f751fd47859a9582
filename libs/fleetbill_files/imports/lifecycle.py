"""What devices, SIMs and users share: a row is one subject's dates, and perhaps its present status."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Final, NamedTuple

from fleetbill_contracts.events import CloudEvent
from fleetbill_files.imports.columns import Field, Holds, key_of
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.identity import cloud_event
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.summary import Summary
from fleetbill_files.imports.times import DAY_S, Moment, rfc3339
from fleetbill_files.spool import sorted_on_disk

STATUS_CHANGED: Final = Field(
    "status_changed",
    Holds.TIME,
    "status changed, status change, last status change, status date, status since",
)
_YES: Final = frozenset({"yes", "y", "true", "x", "1", "ja", "oui"})


class Stay(NamedTuple):
    """The events of one row."""

    account: str
    subject: str
    number: int
    events: Sequence[CloudEvent]


def statuses(**spellings: str) -> dict[str, str]:
    return {key_of(word): status for status, words in spellings.items() for word in words.split(",")}


def status_of(row: Reader, known: Mapping[str, str]) -> str:
    written = row.name("status")
    if written and key_of(written) not in known:
        meanings = ", ".join(dict.fromkeys(known.values()))
        raise BadValueError(
            f"{shown(written)} is not a known status. "
            f"Pass --rename '{written}=STATUS' with one of: {meanings}.",
            "status",
        )
    return known.get(key_of(written), "")


def is_ticked(row: Reader, field: str) -> bool:
    """A column such as "Removed" holds dates in some exports, and yes or no in others."""
    return row.cells.get(field, "").lower() in _YES


def status_time(row: Reader, as_of: Moment | None, state: str, field: str) -> Moment:
    """When a state began that has no date of its own."""
    moment = row.time("status_changed") or as_of
    if moment is None:
        raise BadValueError(
            f"{state}, but the row does not say since when. Pass --as-of with the date of the export, "
            f"or --map {field}=COLUMN.",
            field if field in row.cells else "status",
        )
    return moment


def not_before(moment: Moment, earlier: Moment | None, field: str, what: str) -> Moment:
    """A bare date on the day of an earlier step means "later that day"."""
    if earlier is None or moment.at >= earlier.at:
        return moment
    if moment.whole_day and moment.at // DAY_S == earlier.at // DAY_S:
        return earlier
    raise BadValueError(f"{rfc3339(moment.at)} is before {what}, {rfc3339(earlier.at)}.", field)


def stay(
    row: Reader,
    subject: str,
    entries: Iterable[tuple[str, Moment, Mapping[str, object]]],
    later: Iterable[tuple[str, Moment, Mapping[str, object]]],
) -> Stay:
    """At one instant, an earlier stay's end comes first, then an entry, then what follows that entry.

    Without sequences, a device that was removed and enrolled again on one date would end up removed.
    """
    account, events, entered = row.account(), [], set()
    for kind, moment, data in entries:
        entered.add(moment.at)
        events.append(cloud_event(kind, subject, moment.at, {"account": account, **data}, sequence="1"))
    for kind, moment, data in later:
        sequence = "2" if moment.at in entered else ""
        events.append(cloud_event(kind, subject, moment.at, {"account": account, **data}, sequence=sequence))
    return Stay(account, subject, row.number, events)


def distinct_events(stays: Iterable[Stay], summary: Summary) -> Iterator[CloudEvent]:
    """Each event once. A row that contradicts an earlier one is bad, since it would become a dead letter."""
    keyed = ((each.account, each.subject, each.number, json.dumps(each.events)) for each in stays)
    for _, rows in groupby(sorted_on_disk(keyed, 4), key=lambda row: row[:2]):
        seen: dict[str, tuple[int, object]] = {}
        for _, subject, number, encoded in rows:
            events = {event["id"]: event for event in json.loads(encoded)}
            conflicts = [
                seen[key][0] for key in events if key in seen and seen[key][1] != events[key]["data"]
            ]
            if conflicts:
                cause = f"{summary.line_word} {conflicts[0]} gives {shown(subject)} other values for the same date."
                summary.reject(number, None, cause)
                continue
            if seen:
                summary.warn("the id is on an earlier row too. Both describe one subject.", number)
            for key, event in events.items():
                if key not in seen:
                    seen[key] = number, event["data"]
                    yield event

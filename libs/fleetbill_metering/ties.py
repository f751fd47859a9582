"""A start and an ending of one subject at one instant. Only the order of their types decides which came first."""

from collections.abc import Collection, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Instant, instant_text, month_of
from fleetbill_core.tally import Kind, MonthTally, Tally
from fleetbill_metering.meter import MonthUsage


class Tie(NamedTuple):
    at: Instant
    subject: str
    first: str  # the type that was taken first
    last: str


TIES: Final = Kind("tie", Tie)


def tally_ties(
    tally: Tally, events: Sequence[Event], starts: Collection[str], endings: Collection[str]
) -> None:
    """From one subject's events, in order. One tie a month is enough to find the subject."""
    if len(events) < 2:
        return
    noted = None
    for (at, _), together in groupby(events, attrgetter("time", "sequence")):
        types = [event.type for event in together if event.type in starts or event.type in endings]
        if len(types) > 1 and month_of(at) != noted:
            opposite = [kind for kind in types if (kind in starts) != (types[0] in starts)]
            if opposite:
                noted = month_of(at)
                tally.count(noted, TIES(at, events[0].subject, types[0], opposite[-1]))


def warn_of_ties(usage: MonthUsage, tally: MonthTally, noun: str) -> None:
    if ties := [tie for tie, _ in TIES.among(tally.counts)]:
        tie = min(ties)
        message = (
            f"{noun} {tie.subject!r} has {tie.first} and {tie.last} at {instant_text(tie.at)}, "
            f"which were taken in that order"
        )
        usage.warn(
            "start_and_end",
            message if len(ties) == 1 else f"{message} ({len(ties):,} {noun}s have such a pair)",
        )

"""The record of one SIM's life: where it stayed, what it paid for, what it sent."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from fleetbill_core.calendar import END_OF_TIME, Day, Instant


class State(StrEnum):
    INITIAL = "Initial"
    PROVISIONED = "Provisioned"
    ACTIVE = "Active"
    SUSPENDED = "Suspended"
    CANCELLED = "Cancelled"


LIVE = frozenset({State.PROVISIONED, State.ACTIVE, State.SUSPENDED})


class Traffic(NamedTuple):
    """One record; or a run of neighbours that fall in one stay and month, under the first one's time."""

    time: Instant
    sequence: str
    bytes: int
    records: int = 1
    rounded: int | None = None  # A run's bytes, with each record rounded if its rate plan says so.


@dataclass(slots=True)
class StateInterval:
    """A time in one state, rate plan and report group."""

    state: State
    plan: str
    group: str
    start: Instant
    cause: str  # an event's type, or what the clock or a limit did
    entered: bool  # False if a move began it, in the state that the SIM had
    end: Instant = END_OF_TIME
    moved_in: bool = False  # by the moves of a 1st, which come before the advance fee is counted
    moved_out: bool = False
    max_bytes: int | None = None
    deadline: Instant | None = None
    traffic: list[Traffic] = field(default_factory=list)


@dataclass(slots=True)
class Term:
    plan: str
    group: str
    anchor: Day  # the first day of the first term in an unbroken row
    number: int  # from 1, in that row
    months: int
    start: Instant
    renews: Instant
    included_kb: int
    cut_short: Instant | None = None


class Fee(NamedTuple):
    at: Instant
    item: str
    plan: str
    group: str


@dataclass(slots=True)
class SimHistory:
    intervals: list[StateInterval]
    latest: StateInterval  # the stay in which its last event or record left it
    terms: list[Term] = field(default_factory=list)
    fees: list[Fee] = field(default_factory=list)
    renewing: Term | None = None  # The last term, if it renews for ever.
    crossings: list[tuple[Instant, str]] = field(default_factory=list)  # The records that passed a max_kb.
    module: str | None = None
    identifiers: Any = None

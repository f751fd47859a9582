"""The history of one SIM: its states, fees, terms and traffic."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import msgspec

from fleetbill_core.calendar import DAY, END_OF_TIME, Day, Instant, Month


class State(StrEnum):
    INITIAL = "Initial"
    PROVISIONED = "Provisioned"
    ACTIVE = "Active"
    SUSPENDED = "Suspended"
    CANCELLED = "Cancelled"


LIVE = frozenset({State.PROVISIONED, State.ACTIVE, State.SUSPENDED})


class Pool(NamedTuple):
    """Every SIM line is for one rate plan and report group, and pooled SIMs that have both alike share data."""

    plan: str
    group: str


class Traffic(NamedTuple):
    """One record."""

    time: Instant
    sequence: str
    bytes: int
    zone: str = ""
    network: str = ""
    country: str = ""


class Run(msgspec.Struct, array_like=True, omit_defaults=True):
    """Records of one state interval and month, summed, under the time and sequence of one of them.

    `ordinary` and `roaming` have each record rounded, if the rate plan says so; `bytes` has not.
    """

    time: Instant
    sequence: str
    bytes: int = 0
    records: int = 0
    ordinary: int = 0
    roaming: dict[str, int] = {}  # by zone
    unlisted_zone: str = ""  # a zone that a record names, and the catalog lacks


class OwnPool(NamedTuple):
    """A month of the pool that a SIM has alone."""

    month: Month
    plan: str
    group: str
    available_kb: int
    bytes: dict[str, int]  # by state
    roaming: dict[str, int]  # by zone


@dataclass(slots=True)
class StateInterval:
    """A time that a SIM spent in one state, rate plan and report group."""

    state: State
    plan: str
    group: str
    start: Instant
    cause: str  # an event's type, or the limit that was passed
    entered: bool  # False if it began with a move, which keeps the state
    end: Instant = END_OF_TIME
    moved_in: bool = False  # It began with the moves of a 1st, which come before the advance fee is counted.
    moved_out: bool = False  # It ended with those moves.
    max_bytes: int | None = None
    deadline: Instant | None = None  # when max_days makes the SIM Active
    traffic: list[Run] = field(default_factory=list)

    @property
    def pool(self) -> Pool:
        return Pool(self.plan, self.group)

    @property
    def counted_days(self) -> tuple[Day, Day] | None:
        """The first and the last. A state counts for a day if it was entered in it or lasted any time in it."""
        if self.end == self.start and not self.entered:
            return None
        return self.start // DAY, max(self.start, self.end - 1) // DAY


@dataclass(slots=True)
class Term:
    plan: str
    group: str
    anchor: Day  # the first day of the first term in an unbroken series of renewals
    number: int  # its place in that series, from 1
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
    latest: StateInterval  # the interval in which its last event or record left it
    terms: list[Term] = field(default_factory=list)
    fees: list[Fee] = field(default_factory=list)
    renewing: Term | None = None  # the last term, if it renews for ever
    crossings: list[tuple[Instant, str]] = field(default_factory=list)  # the records that passed a max_kb
    own_pools: list[OwnPool] = field(default_factory=list)  # those of the month of its last record
    module: str | None = None
    identifiers: Any = None

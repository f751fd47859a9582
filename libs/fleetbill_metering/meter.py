"""What a meter's rules are made of. The running services and `simulate` both work through this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Final, NamedTuple, TypeAlias

from fleetbill_contracts.catalog import Price
from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import NoticeKind
from fleetbill_contracts.usage import Count
from fleetbill_core.calendar import Instant, Month, day_text, first_day, last_day, month_of, month_text
from fleetbill_core.tally import Key, MonthTally, Tally
from fleetbill_metering.terms import Terms

SEEN: Final[Key] = ("seen",)  # A subject has events, whether or not they cost anything.

# What a fold takes from the terms, from each month on. When it changes, subjects are folded again.
Basis: TypeAlias = list[tuple[Month, Any]]


class Cause(NamedTuple):
    """The cause of a notice."""

    subject: str
    at: Instant
    kind: NoticeKind
    plan: str
    quantity: int = 1


class Ignored(NamedTuple):
    """An event that did not fit its subject's state."""

    subject: str
    type: str
    time: Instant
    source: str
    id: str
    reason: str


@dataclass(slots=True)
class Folded:
    """All that follows from one subject's events, for all time to come."""

    tally: Tally = field(default_factory=Tally)
    causes: list[Cause] = field(default_factory=list)
    ignored: list[Ignored] = field(default_factory=list)
    status: str = ""  # where the last event leaves the subject, for people to read and search
    memory: Any = None  # JSON that the meter wants back when it next folds this subject

    def ignore(self, event: Event, reason: str) -> None:
        self.ignored.append(Ignored(event.subject, event.type, event.time, event.source, event.id, reason))

    def see(self, at: Instant) -> None:
        self.tally.count(month_of(at), SEEN)


@dataclass(slots=True)
class MonthUsage:
    """What belongs on one month's invoice, and what the month hands on to the next."""

    counts: list[Count] = field(default_factory=list)
    plan_credits: dict[str, int] = field(default_factory=dict)
    causes: list[Cause] = field(default_factory=list)
    carried: dict[Key, int] = field(default_factory=dict)

    def count(
        self, item: str, sku: str, period: Month, quantity: Fraction | int, price: Price, **more: Any
    ) -> None:
        if quantity:
            more.setdefault("first_day", day_text(first_day(period)))
            more.setdefault("last_day", day_text(last_day(period)))
            self.counts.append(
                Count(
                    item=item, sku=sku, period=month_text(period), quantity=str(quantity), price=price, **more
                )
            )


@dataclass(frozen=True)
class Meter:
    name: str
    topics: tuple[str, ...]
    account_types: frozenset[str]
    """The types on the accounts topic that matter to it, besides catalogs and settings."""
    basis: Callable[[Terms], Basis]
    fold_account: Callable[[Mapping[str, Sequence[Event]], Terms, Month], Iterable[Folded]]
    """From the events of a whole family, by account, to one account's folds, good through a month."""
    usage: Callable[[MonthTally, Terms, Mapping[Key, int]], MonthUsage]
    """From a month's tally, and what the month before carried. Raises HeldError."""
    passed_over: frozenset[str] = frozenset()
    """The types on its own topics that change no fold. They are stored, and nothing is folded for them."""


def by_subject(events: Iterable[Event]) -> dict[str, list[Event]]:
    histories: dict[str, list[Event]] = {}
    for event in sorted(events, key=Event.order):
        histories.setdefault(event.subject, []).append(event)
    return histories


def timeline(months: Iterable[Month], value: Callable[[Month], Any]) -> Basis:
    """The months at which the value changes."""
    changes: Basis = []
    for month in months:
        now = value(month)
        if not changes or changes[-1][1] != now:
            changes.append((month, now))
    return changes

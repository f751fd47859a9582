"""What a meter's rules are made of. The running services and `simulate` both work through this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Final, NamedTuple, TypeAlias

from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import NoticeKind
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.prices import UsagePrice
from fleetbill_contracts.specs import MeterSpec
from fleetbill_contracts.usage import MeterWarning, UsageLine
from fleetbill_core.calendar import NEVER, Instant, Month, day_text, first_day, last_day, month_of, month_text
from fleetbill_core.tally import Key, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig

MAX_WARNINGS: Final = 20  # for an account, meter and month
MAX_WARNING_LENGTH: Final = 1000

SEEN: Final[Key] = ("seen",)  # A subject has events, whether or not they cost anything.

# What a fold takes from the account's config, from each month on. When it changes, subjects are folded again.
Fingerprint: TypeAlias = list[tuple[Month, Any]]


class Cause(NamedTuple):
    """The cause of a notice."""

    subject: str
    at: Instant
    kind: NoticeKind
    plan: str
    quantity: int = 1
    period: Month | None = None  # on a data_threshold
    percent: int | None = None  # on a data_threshold
    superseded: Instant | None = (
        None  # when a later event changed what it reports, so that nobody should act on it
    )


class Ignored(NamedTuple):
    """An event that did not fit its subject's state."""

    subject: str
    type: str
    time: Instant
    source: str
    id: str
    reason: str


class UnbilledRecords(NamedTuple):
    """Summed records that did not fit for one reason. There can be too many to list."""

    reason: str
    records: int
    size: str  # with its unit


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

    counts: list[UsageLine] = field(default_factory=list)
    plan_credits: dict[str, int] = field(default_factory=dict)
    causes: list[Cause] = field(default_factory=list)
    carried: dict[Key, int] = field(default_factory=dict)
    warnings: list[MeterWarning] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        """For what is legal but probably a mistake. Give one warning for a kind, with a count and an example."""
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(MeterWarning(code=code, message=message[:MAX_WARNING_LENGTH]))

    def count(
        self, item: str, sku: str, period: Month, quantity: Fraction | int, price: UsagePrice, **more: Any
    ) -> None:
        if quantity and period < NEVER:
            more.setdefault("first_day", day_text(first_day(period)))
            more.setdefault("last_day", day_text(last_day(period)))
            self.counts.append(
                UsageLine(
                    item=item, sku=sku, period=month_text(period), quantity=str(quantity), price=price, **more
                )
            )


@dataclass(frozen=True)
class Meter:
    """A meter's rules. What it sells and reads is declared in `fleetbill_contracts.meters`."""

    name: str
    fingerprint: Callable[[AccountConfig], Fingerprint]
    fold_account: Callable[[Mapping[str, Sequence[Event]], AccountConfig, Month], Iterable[Folded]]
    """From the events of a whole family, by account, to one account's folds, good through a month."""
    usage: Callable[[MonthTally, AccountConfig, Mapping[Key, int]], MonthUsage]
    """From a month's tally, and what the month before carried. Raises HeldError."""
    passed_over: frozenset[str] = frozenset()
    """The types on its own topics that change no fold. They are stored, and nothing is folded for them."""
    frequent: frozenset[str] = frozenset()
    """Types that a subject may have very many of. A new one is handed to the fold, which need not read the rest."""
    unbilled: Callable[[Tally, Month], Iterable[UnbilledRecords]] = lambda tally, through: ()
    """From an account's tally to the summed records that did not fit, through a month."""
    needs_horizon: Callable[[AccountConfig], bool] = lambda config: False
    """Whether an account's folds are good only through the month that they were made for."""

    @property
    def spec(self) -> MeterSpec:
        return METERS[self.name]

    @property
    def topics(self) -> tuple[str, ...]:
        return self.spec.topics

    @property
    def account_types(self) -> frozenset[str]:
        return self.spec.account_types


def by_subject(events: Iterable[Event]) -> dict[str, list[Event]]:
    histories: dict[str, list[Event]] = {}
    for event in sorted(events, key=Event.order):
        histories.setdefault(event.subject, []).append(event)
    return histories


def timeline(months: Iterable[Month], value: Callable[[Month], Any]) -> Fingerprint:
    """The months at which the value changes."""
    changes: Fingerprint = []
    for month in months:
        current = value(month)
        if not changes or changes[-1][1] != current:
            changes.append((month, current))
    return changes

"""What an audit finds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Final, Literal, NamedTuple, TypeAlias

from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_audit", "audit.sql")

Fate: TypeAlias = tuple[Literal["counted", "duplicate", "ignored", "voided", "waiting", "dead_letter"], str]
Fates: TypeAlias = Counter[Fate]  # each with its reason, if it has one

COUNTED: Final[Fate] = "counted", ""


class Difference(NamedTuple):
    of: Literal["events", "records", "usage", "charges", "invoices", "notices"]
    account: str | None
    what: str
    mended_by: str | None = None  # the service to rebuild
    from_kafka: bool = False  # Its store has to be corrected from Kafka first.


class Late(NamedTuple):
    """What the next invoice will correct. It does not count as a difference."""

    account: str
    lines: int
    amount: str
    currency: str


class Unchecked(NamedTuple):
    """A change was on its way through the services, so these months could not be compared."""

    account: str
    meter: str
    since: str | None  # the first such month; None for all


@dataclass
class Report:
    accounts: int = 0
    invoices: int = 0
    differences: list[Difference] = field(default_factory=list)
    late: list[Late] = field(default_factory=list)
    unchecked: list[Unchecked] = field(default_factory=list)
    behind: list[str] = field(default_factory=list)  # services that had not read what was there at the start
    records: dict[tuple[str, str], Fates] = field(default_factory=dict)  # by topic and service
    # By service and account, the stored events that have neither a checksum nor a record left in Kafka.
    unverified: Counter[tuple[str, str]] = field(default_factory=Counter)

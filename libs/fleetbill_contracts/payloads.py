"""Every event type that upstream systems send: the few that belong to no section, and all the sections'."""

from typing import Any, Final, NotRequired

from typing_extensions import TypedDict

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.fields import Name, Period, Signed
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.shapes import OfAccount, WithoutSubject, WithSubject
from fleetbill_contracts.specs import ACCOUNTS, EventType


class Approval(OfAccount):
    period: Period
    late_total: Signed


class Void(TypedDict):
    account: NotRequired[Name]
    type: Name
    source: Name
    id: Name


_DECLARED: Final = (
    EventType("catalog.published", ACCOUNTS, WithSubject[Catalog]),
    EventType("account.configured", ACCOUNTS, WithoutSubject[AccountSettings]),
    *(event for section in SECTIONS.values() for event in section.events),
    EventType("invoice.approved", ACCOUNTS, WithoutSubject[Approval]),
)

# This order breaks ties between events of one instant. Those of the accounts topic come first.
EVENT_TYPES: Final = tuple(sorted(_DECLARED, key=lambda event: event.topic != ACCOUNTS))

SHAPES: Final[dict[str, Any]] = {
    **{event.name: event.shape for event in EVENT_TYPES},
    "event.voided": WithoutSubject[Void],
}

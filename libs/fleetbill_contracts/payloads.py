"""Every event type that upstream systems send: the few that belong to no section, and all the sections'."""

from typing import Annotated, Any, Final, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from fleetbill_contracts import payments
from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.fields import Name, Period, Signed, Text
from fleetbill_contracts.own_lines import CREDIT_REFUNDED
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.shapes import OfAccount, WithoutSubject, WithSubject
from fleetbill_contracts.specs import ACCOUNTS, EventType


class Approval(OfAccount):
    period: Period
    late_total: Signed


class ReissueRequest(OfAccount):
    invoice: Name
    reason: Annotated[Text, Field(min_length=1)]


class Void(TypedDict):
    account: NotRequired[Name]
    type: Name
    source: Name
    id: Name


REISSUE_REQUESTED: Final = EventType("invoice.reissue_requested", ACCOUNTS, WithoutSubject[ReissueRequest])

_DECLARED: Final = (
    EventType("catalog.published", ACCOUNTS, WithSubject[Catalog]),
    EventType("account.configured", ACCOUNTS, WithoutSubject[AccountSettings]),
    *(event for section in SECTIONS.values() for event in section.events),
    EventType("invoice.approved", ACCOUNTS, WithoutSubject[Approval]),
    CREDIT_REFUNDED,
    REISSUE_REQUESTED,
    *payments.EVENTS,
)

# Several sections add types to the accounts topic, and the contract fixes the order of these.
_FIRST: Final = (
    *("catalog.published", "account.configured", "account.tier_changed", "account.adjusted", "credits.added"),
    *("licences.ordered", "licences.paid", "licences.changed", "licences.ended", "invoice.approved"),
)


def _rank(event: EventType) -> tuple[bool, int]:
    return event.topic != ACCOUNTS, _FIRST.index(event.name) if event.name in _FIRST else len(_FIRST)


# This order breaks ties between events of one instant: the accounts topic first, and then as declared.
EVENT_TYPES: Final = tuple(sorted(_DECLARED, key=_rank))

SHAPES: Final[dict[str, Any]] = {
    **{event.name: event.shape for event in EVENT_TYPES},
    "event.voided": WithoutSubject[Void],
}

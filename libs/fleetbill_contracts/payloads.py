"""The shape of each event that upstream systems send. Typed dicts, because they validate fastest."""

from typing import Annotated, Any, Final, Generic, Literal, NotRequired, TypeVar

from pydantic import Field, StringConstraints
from typing_extensions import TypedDict

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.fields import MAX_NAME, Bytes, Name, Period, Positive, Signed, Text, Unsigned
from fleetbill_contracts.settings import AccountSettings


class OfAccount(TypedDict):
    account: Name


class TierChange(OfAccount):
    tier: Name


class Adjustment(OfAccount):
    amount: Signed
    description: Text


class Credits(OfAccount):
    plan: Name
    quantity: Positive
    reason: NotRequired[Literal["bundle", "bulk", "grant"]]
    amount: NotRequired[Unsigned]


class LicenceCount(OfAccount):
    count: Positive


class LicenceOrder(LicenceCount):
    type: Name
    term: Literal["monthly", "annual"]


class Approval(OfAccount):
    period: Period
    late_total: Signed


class PlanChoice(OfAccount):
    plan: Name


class SimMove(OfAccount):
    rate_plan: NotRequired[Name]
    report_group: NotRequired[Name]


class SimEntry(SimMove):
    module: NotRequired[Name]
    identifiers: NotRequired[Any]


class Traffic(OfAccount):
    bytes: Bytes


class UserDetails(OfAccount):
    email: NotRequired[Text]
    type: NotRequired[Name]


class Void(TypedDict):
    account: NotRequired[Name]
    type: Name
    source: Name
    id: Name


_Data = TypeVar("_Data")


class _Attributes(TypedDict, Generic[_Data]):
    specversion: Literal["1.0"]
    id: Name
    source: Name
    type: Name
    time: Annotated[Text, Field(json_schema_extra={"format": "date-time"})]
    sequence: NotRequired[Annotated[str, StringConstraints(strict=True, max_length=MAX_NAME)]]
    data: _Data


class WithSubject(_Attributes[_Data], Generic[_Data]):
    subject: Name


class WithoutSubject(_Attributes[_Data], Generic[_Data]):
    subject: NotRequired[Name]


SHAPES: Final[dict[str, Any]] = {
    "catalog.published": WithSubject[Catalog],
    "account.configured": WithoutSubject[AccountSettings],
    "account.tier_changed": WithoutSubject[TierChange],
    "account.adjusted": WithSubject[Adjustment],
    "credits.added": WithoutSubject[Credits],
    "licences.ordered": WithSubject[LicenceOrder],
    "licences.paid": WithSubject[OfAccount],
    "licences.changed": WithSubject[LicenceCount],
    "licences.ended": WithSubject[OfAccount],
    "invoice.approved": WithoutSubject[Approval],
    "device.enrolled": WithSubject[OfAccount],
    "device.online": WithSubject[OfAccount],
    "device.offline": WithSubject[OfAccount],
    "plan.activated": WithSubject[PlanChoice],
    "plan.changed": WithSubject[PlanChoice],
    "plan.deactivated": WithSubject[OfAccount],
    "device.deletion_queued": WithSubject[OfAccount],
    "device.removed": WithSubject[OfAccount],
    "sim.provisioned": WithSubject[SimEntry],
    "sim.activated": WithSubject[SimEntry],
    "sim.moved": WithSubject[SimMove],
    "sim.traffic": WithSubject[Traffic],
    "sim.suspended": WithSubject[OfAccount],
    "sim.unsuspended": WithSubject[OfAccount],
    "sim.cancelled": WithSubject[OfAccount],
    "user.invited": WithSubject[UserDetails],
    "user.updated": WithSubject[UserDetails],
    "user.logged_in": WithSubject[UserDetails],
    "user.deactivated": WithSubject[OfAccount],
    "user.reactivated": WithSubject[OfAccount],
    "event.voided": WithoutSubject[Void],
}

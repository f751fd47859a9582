"""Notices, dead letters and the steps of a close; and the envelope of all that fleetbill publishes."""

import json
from typing import Annotated, Final, Generic, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, Field

from fleetbill_contracts import topics
from fleetbill_contracts.fields import Name, Period
from fleetbill_contracts.invoices import InvoiceIssued, InvoicePart
from fleetbill_contracts.usage import Charges, Published, Usage
from fleetbill_core.calendar import Instant, instant_text

# By topic, the end offset of each partition in turn.
Offsets: TypeAlias = dict[str, list[Annotated[int, Field(ge=0, lt=2**63)]]]

NoticeKind = Literal[
    "device_deactivated",
    "plan_change_refused",
    "credit_purchased",
    "sim_activated",
    "data_threshold",
    "invoice_overdue",
]


class Notice(Published):
    notice: Name = Field(description="The same on a notice and on its withdrawal.")
    generation: int = Field(ge=1, lt=2**31, description="Rises with each change; the highest wins.")
    meter: str
    account: Name
    subject: Name
    at: str
    kind: NoticeKind
    plan: str = Field(description="The device plan or rate plan. Empty on invoice_overdue.")
    quantity: int = Field(
        default=1,
        ge=1,
        lt=2**63,
        description="Of credits, where a plan's renewals are reported together. As it was when the notice was raised.",
    )
    period: Period | None = Field(default=None, description="On data_threshold: the month of the data.")
    percent: int | None = Field(
        default=None, ge=0, lt=2**63, description="On data_threshold: the share that was reached."
    )
    superseded: bool = Field(
        default=False,
        description="A later event had already undone this when it was raised. Do not act on it.",
    )


class UsageAmended(Usage):
    """A revision of these replaces only the parts that it has, of months that came in parts."""


class ChargesAmended(Charges):
    """A revision of these replaces only the parts that it has, of months that came in parts."""


class DeadLetter(Published):
    topic: str
    partition: int
    offset: int
    reason: str
    value: str | None = Field(description="The original bytes in base64; null for a tombstone.")
    key: str | None = Field(description="In base64.")
    headers: list[tuple[str, str | None]] = Field(description="Names, and values in base64.")
    truncated: bool = Field(
        description="The record was too large to repeat; the store has up to 1 MiB of it."
    )


class CloseRequested(Published):
    close: Name
    round: int = Field(default=1, ge=1, lt=2**31)
    period: Period
    cut: Offsets
    issue: bool = Field(default=True, description="If false, the services only catch up with the cut.")
    automatic: bool = False
    restate: Literal["usage", "charges"] | None = Field(
        default=None, description="Its reader has lost messages of this topic, so they are all sent again."
    )


class CloseSealed(Published):
    """A service has published everything that follows from the cut, up to `ends`."""

    close: Name
    round: int = Field(ge=1, lt=2**31)
    service: Name
    ends: Offsets
    held: dict[str, str] = Field(default_factory=dict, description="Accounts that it could not aggregate.")
    part: int = Field(
        default=0,
        ge=0,
        lt=2**31,
        description="Many held accounts come in parts from 1. Part 0 is last, and seals.",
    )


class IgnoredRequest(Published):
    """An `invoice.reissue_requested` that changed nothing. A restored store must not decide it again."""

    account: Name
    source: Name
    id: Name
    reason: str


class CloseFinished(Published):
    close: Name
    period: Period
    closed: bool = Field(description="False if the request was only to catch up.")
    issued: int
    held: int
    ignored: list[IgnoredRequest] = Field(default_factory=list)


class ServiceAnnounced(Published):
    """Where a replica answers the portal."""

    service: Name
    url: str
    key: str | None = Field(description="What opens its routes; null if FLEETBILL_SERVICE_TOKEN is set.")
    at: int = Field(description="In nanoseconds since 1970.")


_Data = TypeVar("_Data")


class Envelope(Published, Generic[_Data]):
    specversion: Literal["1.0"]
    id: str
    source: str
    type: str
    time: str
    subject: str | None = None
    datacontenttype: Literal["application/json"] = "application/json"
    data: _Data


PUBLISHED: Final[dict[str, tuple[str, type[BaseModel]]]] = {
    "usage.recorded": (topics.USAGE, Usage),
    "usage.amended": (topics.USAGE, UsageAmended),
    "charges.rated": (topics.CHARGES, Charges),
    "charges.amended": (topics.CHARGES, ChargesAmended),
    "invoice.issued": (topics.INVOICES, InvoiceIssued),
    "invoice.part": (topics.INVOICES, InvoicePart),
    "notice.raised": (topics.NOTICES, Notice),
    "notice.withdrawn": (topics.NOTICES, Notice),
    "event.rejected": (topics.DEAD_LETTERS, DeadLetter),
    "close.requested": (topics.CLOSES, CloseRequested),
    "close.sealed": (topics.CLOSES, CloseSealed),
    "close.finished": (topics.CLOSES, CloseFinished),
    "service.announced": (topics.DIRECTORY, ServiceAnnounced),
}


def envelop(kind: str, source: str, message_id: str, subject: str, at: Instant, data: bytes) -> bytes:
    """A structured CloudEvent around data that is JSON already."""
    head = (
        f'{{"specversion":"1.0","id":{json.dumps(message_id)},"source":{json.dumps(source)},'
        f'"type":"{topics.TYPE_PREFIX}{kind}","time":"{instant_text(at // 1000 * 1000)}",'
        f'"subject":{json.dumps(subject)},"datacontenttype":"application/json","data":'
    )
    return b"".join((head.encode(), data, b"}"))

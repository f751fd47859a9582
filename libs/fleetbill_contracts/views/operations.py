"""How the services are doing, and what they could not use."""

from typing import Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import Page, Paging, Question, View, Words


class ServiceState(Published):
    service: str
    error: str | None = Field(default=None, description="Why it did not answer; the rest is then null.")
    replicas: int | None = None
    lag: int | None = None
    unsettled: int | None = None
    outbox: int | None = None
    dead_letters: int | None = None
    closed_through: Period | None = None


class HeldAccount(Published):
    account: str
    reason: str


class WarningRow(Published):
    """Something that is legal but probably a mistake."""

    code: str
    account: str | None = Field(description="Null if it is about a catalog.")
    message: str
    fix: str = Field(description="What an operator can do about it.")
    for_customer: bool = Field(description="Whether the account's own token may see it.")


class IgnoredSearch(Paging):
    account: Words = ""


class IgnoredEvent(Published):
    meter: str
    account: str
    subject: str
    type: str
    time: str
    source: str
    id: str
    reason: str


class RejectedRecord(Published):
    topic: str
    partition: int
    offset: int
    rejected_at: str
    reason: str
    excerpt: str = Field(description="The first 500 bytes, as text.")


class CloseState(Published):
    close: str
    period: Period
    round: int
    automatic: bool
    requested_at: str
    finished: bool
    waiting_for: list[str]
    issued: int
    held: int | None


STATE: Final = View("state", Question, ServiceState)
HELD: Final = View("held", Paging, Page[HeldAccount])
WARNINGS: Final = View("warnings", Paging, Page[WarningRow], "invoicing")
IGNORED: Final = View("ignored", IgnoredSearch, Page[IgnoredEvent])
DEAD_LETTERS: Final = View("dead_letters", Paging, Page[RejectedRecord])
CLOSES: Final = View("closes", Paging, Page[CloseState], "invoicing")

"""Webhooks and mails, and what became of them. All of these are for operators only."""

from typing import Final, Literal

from pydantic import Field

from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MAX_ROWS, Page, Paging, Question, View, Words

Channel = Literal["webhook", "mail"]
DeliveryState = Literal["queued", "retrying", "delivered", "incomplete", "failed", "held", "dismissed"]


class Delivery(Published):
    id: str = Field(description="The `webhook-id`, or the Message-ID's part before the @.")
    channel: Channel
    type: str
    account: str
    subject: str = Field(description="The invoice's number, or what the notice or action is about.")
    state: DeliveryState = Field(
        description="`incomplete` was mailed without its UBL. `failed` and `held` wait for an operator."
    )
    problem: str | None
    recipient: str | None = Field(description="The address that a mail was last sent to.")
    attempts: int
    last_attempt_at: str | None
    next_attempt_at: str | None
    can_retry: bool


class DeliverySearch(Paging):
    """The search looks in the id, account, subject and problem."""

    account: Words = ""
    subject: Words = Field(default="", description="Such as an invoice's number.")
    all: bool = Field(default=False, description="Also those that have no problem.")


class ChannelSummary(Published):
    channel: Channel
    since: str = Field(description="When it was first configured.")
    sending: bool = Field(description="Whether a running replica has its settings.")
    queued: int
    retrying: int
    failed: int
    held: int
    incomplete: int


class DeliverySummary(Published):
    channels: list[ChannelSummary] = Field(description="Empty if neither has ever been configured.")


class Selection(Question):
    ids: list[Words] = Field(default_factory=list, max_length=MAX_ROWS)
    all: bool = Field(default=False, description="Every delivery that has a problem.")
    channel: Channel | None = Field(default=None, description="Only those of this channel.")


class Changed(Published):
    ids: list[str] = Field(description="Of the ids that were asked for, those that were changed.")
    count: int


SUMMARY: Final = View("delivery_summary", Question, DeliverySummary, "delivery")
DELIVERIES: Final = View("deliveries", DeliverySearch, Page[Delivery], "delivery")  # newest first
# Unlike other views, these two write. Both are safe to repeat.
RETRY: Final = View("retry_deliveries", Selection, Changed, "delivery")
DISMISS: Final = View("dismiss_deliveries", Selection, Changed, "delivery")

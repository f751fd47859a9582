"""Stored events, and whether one more would fit."""

from typing import Any, Final, Literal

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import Page, Paging, Question, View


class EventSearch(Paging):
    of_account: bool = Field(default=False, description="Those of the accounts topic, not a subject's.")
    types: list[str] = Field(default_factory=list)
    through: Period | None = None
    traffic: Literal["all", "last month", "none"] = "all"
    cut: Offsets | None = None
    earlier_cut: Offsets | None = None


class StoredEvent(Published):
    time: str
    type: str
    subject: str
    data: dict[str, Any]
    source: str
    id: str
    published_at: str
    voided: bool
    ignored: str | None = Field(description="Why it did not fit.")
    changed: Literal["before this invoice", "after this invoice"] | None = Field(
        default=None,
        description="Under a line: it came, or was voided, since the line was last billed; or too late for it.",
    )


class Proposal(Question):
    """An event that is not sent yet."""

    event: dict[str, Any]


class Verdict(Published):
    misfit: str | None = Field(description="Why it does not fit; null if it does.")
    needs_credit: bool = False
    loophole: str | None = Field(
        default=None, description="Why an account's token may not send it, although it fits."
    )


EVENTS: Final = View("events", EventSearch, Page[StoredEvent])
FITS: Final = View("fits", Proposal, Verdict)

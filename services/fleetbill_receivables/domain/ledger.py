"""One account's issued documents and payment events: all that its balance depends on."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import DAY, Day, Instant, Month, date_of
from fleetbill_core.money import exact, minor_digits, to_units, units_text

_USUAL_DIGITS: Final = 2


class Document(NamedTuple):
    """An invoice, a credit note or a replacement, without its lines."""

    number: str
    account: str
    kind: str
    cancels: str | None
    month: Month
    issued_at: Instant
    due_day: Day | None
    currency: str
    amount_due: str
    buyer: str


def day_of(calendar_date: date) -> Day:
    return (calendar_date - date_of(0)).days


def _is_currency(code: str) -> bool:
    try:
        minor_digits(code)
    except ValueError:
        return False
    return True


@dataclass
class Ledger:
    """The lists may be in any order. They hold no repeat, no void and no voided event."""

    account: str
    documents: list[Document] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    catalog_currency: str | None = None  # It matters only until the account has an invoice.

    @cached_property
    def latest_document(self) -> Document | None:
        return max(self.documents, key=lambda document: (document.issued_at, document.number), default=None)

    @cached_property
    def currency(self) -> str | None:
        """For an account that is not set up yet, that of its first payment that names one."""
        if self.latest_document:
            return self.latest_document.currency
        if self.catalog_currency:
            return self.catalog_currency
        named = (event.data.get("currency", "").upper() for event in sorted(self.events, key=Event.order))
        return next(filter(_is_currency, named), None)

    @cached_property
    def digits(self) -> int:
        if self.currency:
            return minor_digits(self.currency)
        return max([_USUAL_DIGITS, *(len(event.data["amount"].partition(".")[2]) for event in self.events)])

    def units(self, amount: str) -> int:
        """In the currency's minor unit, rounded as every amount is."""
        return to_units(exact(amount), self.digits)

    def text(self, units: int) -> str:
        return units_text(units, self.digits)

    def why_ignored(self, event: Event) -> str | None:
        named = event.data.get("currency")
        if named is None or named.upper() == self.currency:
            return None
        if self.currency is None:
            return f"{named!r} is not an ISO 4217 currency"
        return f"it is in {named}, but the account's currency is {self.currency}"

    def ignored_events(self) -> list[tuple[Event, str]]:
        """In order, each with its reason."""
        in_order = sorted(self.events, key=Event.order)
        return [(event, reason) for event in in_order if (reason := self.why_ignored(event))]

    def documents_through(self, day: Day) -> list[Document]:
        """Oldest first. A replacement has its invoice's month, and so takes that invoice's place."""
        issued = (document for document in self.documents if document.issued_at // DAY <= day)
        return sorted(issued, key=lambda document: (document.month, document.issued_at, document.number))

    def events_through(self, day: Day) -> list[Event]:
        return sorted((event for event in self.events if event.time // DAY <= day), key=Event.order)

    def next_change(self, day: Day) -> Day | None:
        """The first later day on which the account can look different although nothing new has come."""
        days = [event.time // DAY for event in self.events]
        for document in self.documents:
            days.append(document.issued_at // DAY)
            if document.due_day is not None:
                days.append(document.due_day + 1)
        return min((later for later in days if later > day), default=None)

"""The whole pipeline in memory: the services' own rules, with no Kafka or Postgres."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.services import METER_NAMES
from fleetbill_core.calendar import Month, parse_month, start_of
from fleetbill_core.tally import Tally
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.numbering import Numbering, due_date
from fleetbill_invoicing.domain.payers import accounts_paid_for, ever_named
from fleetbill_invoicing.domain.rules import closed_for_newcomer, draft_through
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_metering.meter import Cause, Ignored, Meter
from fleetbill_metering.month_messages import month_messages
from fleetbill_metering.months import Statement, walk
from fleetbill_rating.domain.rules import rate

METERS: Final[tuple[Meter, ...]] = tuple(
    import_module(f"fleetbill_{name}.domain.meter").METER for name in METER_NAMES
)


@dataclass
class Metered:
    """What one meter makes of one account."""

    tally: Tally = field(default_factory=Tally)
    statements: list[Statement] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    ignored: list[Ignored] = field(default_factory=list)


def measure(
    meter: Meter, events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Metered:
    """`events` are the events, less the voided ones, of the meter's topics, by account, for the account's whole family."""
    metered = Metered()
    for folded in meter.fold_account(events, config, horizon):
        metered.tally.merge(folded.tally.items())
        metered.causes += folded.causes
        metered.ignored += folded.ignored
    metered.statements = list(walk(meter, config, metered.tally.by_month(), horizon))
    metered.causes += [cause for statement in metered.statements for cause in statement.usage.causes]
    return metered


class Simulation:
    """Events may be added between closes; they then come as late lines, as they would in the services."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.events = EventSet(events)
        self.invoices: list[Invoice] = []
        self.held: dict[str, str] = {}
        self.metered: dict[tuple[str, str], Metered] = {}  # by account and meter, as of the last close
        self._closed: dict[str, Month | None] = {}
        self._closed_through: Month | None = None
        self.numbering = Numbering()

    def open_books(self, through: Month) -> dict[str, Books]:
        """Each account's books, with its charges through a month."""
        standing = self.events.standing()
        everyone = configs_of_all(standing, also=self._closed)
        by_meter = {meter.name: events_on(standing, meter.topics) for meter in METERS}
        paid_for = accounts_paid_for(everyone)
        books = {
            account: Books(
                config,
                self._closed_for(account, through),
                accounts=everyone,
                pays_for=paid_for.get(account, ()),
            )
            for account, config in everyone.items()
        }
        for invoice in self.invoices:
            books[invoice.account].add_invoice(invoice)
        for account, config in everyone.items():
            readers = [books[name] for name in {account} | ever_named(config, "billed_to") if name in books]
            for meter in METERS:
                metered = self.metered[account, meter.name] = measure(
                    meter, by_meter[meter.name], config, through
                )
                charges = [rate(usage) for usage in month_messages(meter.name, account, metered.statements)]
                for reader in readers:
                    reader.add_charges(charges)
        return books

    def close(self, through: Month) -> list[Invoice]:
        books = self.open_books(through)
        drafted: list[Invoice] = []
        self.held = {}
        for account, account_books in books.items():
            drafts = draft_through(account_books, through)
            drafted += drafts.invoices
            self._closed[account] = account_books.closed
            if drafts.hold:
                self.held[account] = drafts.hold.reason
        self._closed_through = max(through, self._closed_through or through)
        return self._issue(drafted, books)

    def _closed_for(self, account: str, through: Month) -> Month | None:
        return self._closed.get(account, closed_for_newcomer(self._closed_through, through))

    def _issue(self, drafted: list[Invoice], books: Mapping[str, Books]) -> list[Invoice]:
        """As if each month had been closed at its end."""
        drafted.sort(key=lambda invoice: (invoice.period, invoice.account))
        for invoice in drafted:
            at = start_of(parse_month(invoice.period) + 1)
            self.numbering.give(invoice, at)
            invoice.due_date = due_date(invoice, at, books[invoice.account].config)
        self.invoices += drafted
        return drafted


def events_on(standing: dict[str, dict[str, list[Event]]], topics: Sequence[str]) -> dict[str, list[Event]]:
    events: dict[str, list[Event]] = {}
    for topic in topics:
        for account, of_account in standing.get(topic, {}).items():
            events.setdefault(account, []).extend(of_account)
    return events

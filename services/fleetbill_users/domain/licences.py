"""Licence orders and their terms."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fleetbill_core.calendar import END_OF_TIME, Instant, Month, month_of, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded, Ignored


class LicenceTerm(NamedTuple):
    start: Month
    licences: int
    renewal: bool


@dataclass(slots=True)
class Order:
    id: str
    type: str
    term: str
    count: int
    paid: Instant | None = None
    ended: Instant = END_OF_TIME
    changes: list[tuple[Instant, int]] = field(default_factory=list)

    @property
    def months(self) -> int:
        return 12 if self.term == "annual" else 1

    def term_in(self, month: Month) -> LicenceTerm | None:
        if self.paid is None or month < (first := month_of(self.paid)):
            return None
        start = month - (month - first) % self.months
        if start == first:
            return LicenceTerm(start, self.count, renewal=False)
        if self.ended <= start_of(start):
            return None
        counts = [count for at, count in self.changes if at <= start_of(start)]
        return LicenceTerm(start, counts[-1] if counts else self.count, renewal=True)


def orders_of(config: AccountConfig) -> tuple[list[Order], list[Ignored]]:
    """Only an order's first `ordered`, `paid` and `ended` count, in whatever order they came."""
    orders: dict[str, Order] = {}
    notes = Folded()
    for event in config.of_type("licences.ordered"):
        if event.subject in orders:
            notes.ignore(event, "the order was placed already")
        else:
            orders[event.subject] = Order(
                event.subject, event.data["type"], event.data["term"], event.data["count"]
            )
    for event in config.events:
        if event.type not in ("licences.paid", "licences.changed", "licences.ended"):
            continue
        if (order := orders.get(event.subject)) is None:
            notes.ignore(event, "there is no such order")
        elif event.type == "licences.changed":
            order.changes.append((event.time, event.data["count"]))
        elif event.type == "licences.paid" and order.paid is None:
            order.paid = event.time
        elif event.type == "licences.ended" and order.ended == END_OF_TIME:
            order.ended = event.time
        else:
            notes.ignore(event, f"the order was {event.type.removeprefix('licences.')} already")
    return list(orders.values()), notes.ignored


def payment_instants(config: AccountConfig) -> list[Instant]:
    """When the licences of an account's family were paid for."""
    paid = (order.paid for member in config.family.values() for order in orders_of(member)[0])
    return sorted({at for at in paid if at is not None})

"""Licence orders and their terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final, NamedTuple
from weakref import WeakKeyDictionary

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
    invoice_first_term: bool = False

    @property
    def months(self) -> int:
        return 12 if self.term == "annual" else 1

    def term_in(self, month: Month) -> LicenceTerm | None:
        """The first term begins with the month of payment, and runs even if the order was ended.

        The order then renews on a 1st, with the last count that was given by then, unless it has ended.
        """
        if self.paid is None or month < (first := month_of(self.paid)):
            return None
        start = month - (month - first) % self.months
        if start == first:
            return LicenceTerm(start, self.count, renewal=False)
        if self.ended <= start_of(start):
            return None
        counts = [count for at, count in self.changes if at <= start_of(start)]
        return LicenceTerm(start, counts[-1] if counts else self.count, renewal=True)

    def term_billed(self, period: Month, invoice_month: Month) -> LicenceTerm | None:
        """The term that begins in `period`, if that month's invoice bills it.

        A renewal is billed in advance. A first term was paid at checkout, unless its payment says `invoice`: then
        it is on its own month's invoice.
        """
        term = self.term_in(period)
        if term is None or term.start != period:
            return None
        if term.renewal:
            return term if invoice_month == period - 1 else None
        return term if self.invoice_first_term and invoice_month == period else None


class Orders(NamedTuple):
    orders: list[Order]
    ignored: list[Ignored]


# Every month of an account needs its orders, and a config never changes.
_orders: Final[WeakKeyDictionary[AccountConfig, Orders]] = WeakKeyDictionary()


def orders_of(config: AccountConfig) -> Orders:
    if config not in _orders:
        _orders[config] = read_orders(config)
    return _orders[config]


def read_orders(config: AccountConfig) -> Orders:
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
    for kind in ("licences.paid", "licences.changed", "licences.ended"):
        for event in config.of_type(kind):
            if (order := orders.get(event.subject)) is None:
                notes.ignore(event, "there is no such order")
            elif kind == "licences.changed":
                order.changes.append((event.time, event.data["count"]))
            elif kind == "licences.paid" and order.paid is None:
                order.paid, order.invoice_first_term = event.time, event.data.get("invoice", False)
            elif kind == "licences.ended" and order.ended == END_OF_TIME:
                order.ended = event.time
            else:
                notes.ignore(event, f"the order was {kind.removeprefix('licences.')} already")
    return Orders(list(orders.values()), sorted(notes.ignored, key=lambda ignored: ignored.time))


def orders_counted(config: AccountConfig, month: Month) -> Iterator[tuple[str, Order]]:
    """The orders that count in this account in a month, each with the account that placed it."""
    for member in (config, *config.environments):
        if member.payer(month) == config.account:
            for order in orders_of(member).orders:
                yield member.account, order


def payment_instants(config: AccountConfig) -> list[Instant]:
    """When the licences of an account and its environments were paid for."""
    orders = (order for member in (config, *config.environments) for order in orders_of(member).orders)
    return sorted({order.paid for order in orders if order.paid is not None})

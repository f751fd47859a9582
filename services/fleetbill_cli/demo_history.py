"""More customers for the demo, over a year and in two currencies, with their payments and a few problems."""

import random
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, Final, NamedTuple

from fleetbill_cli import demo_catalog
from fleetbill_cli.demo_catalog import MB
from fleetbill_cli.demo_fleet import Fleet, iccid
from fleetbill_contracts.events import CloudEvent
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import CATALOG
from fleetbill_core.calendar import DAY, Instant, date_of, first_day, instant_text, parse_instant
from fleetbill_core.money import exact

MONTHS: Final = 11  # before the running one


class _Customer(NamedTuple):
    name: str
    joined: int  # months after the first
    devices: int
    sims: int
    users: int
    catalog: str = "default"

    @property
    def account(self) -> str:
        return self.name.split()[0].lower()


_CUSTOMERS: Final = (
    _Customer("Alder Logistics GmbH", 0, 90, 40, 14),
    _Customer("Birch Vending GmbH", 0, 70, 0, 6),
    _Customer("Cobalt Energy AG", 0, 0, 80, 9),
    _Customer("Dune Rentals GmbH", 0, 30, 20, 0),
    _Customer("Ember Heating KG", 1, 44, 12, 7),
    _Customer("Fjord Ferries GmbH", 2, 16, 16, 12),
    _Customer("Granite Lifts AG", 3, 56, 24, 0),
    _Customer("Heron Water GmbH", 5, 0, 48, 5),
    _Customer("Iris Clinics GmbH", 6, 26, 0, 22),
    _Customer("Juniper Farms KG", 8, 22, 22, 0),
    _Customer("Maple Couriers Inc.", 1, 40, 24, 8, "americas"),
    _Customer("Prairie Grain LLC", 4, 20, 36, 0, "americas"),
    _Customer("Sierra Solar Inc.", 7, 32, 10, 6, "americas"),
)
_AMERICAS: Final = {**demo_catalog.CATALOG, "currency": "USD", "review_late_above": "25"}
_SLOW_PAYERS: Final = {"dune": 2, "fjord": 1, "prairie": 1}  # with how many older invoices are unpaid


def _fleet(today: date) -> Fleet:
    first = today.year * 12 + today.month - 1 - MONTHS
    return Fleet(date_of(first_day(first)), date_of(first_day(first + 1)), today)


def history_events(today: date) -> list[CloudEvent]:
    """They use the catalog of `demo_events`, which as its earliest version also prices the months before it."""
    fleet = _fleet(today)
    first = fleet.start.year * 12 + fleet.start.month - 1
    starts = [first_day(first + step) - first_day(first) for step in range(MONTHS + 1)]
    events = [fleet.event(CATALOG, None, "americas", None, **_AMERICAS, **{"from": f"{fleet.start:%Y-%m}"})]
    for place, customer in enumerate(_CUSTOMERS, 1):
        events += _events_of(fleet, customer, 1000 * place, starts[customer.joined :])
    return [event for event in events if event["time"] < today.isoformat()]


def _events_of(fleet: Fleet, customer: _Customer, serial: int, starts: list[int]) -> Iterator[CloudEvent]:
    """Half of its fleet is there in its first month, and the rest comes over time."""
    account, chance = customer.account, random.Random(customer.name)

    def arrivals(count: int) -> Iterator[tuple[int, int]]:
        for number in range(count):
            yield number, starts[0] + (chance.randrange(starts[-1] - starts[0]) if number % 2 else 0)

    settings: dict[str, Any] = {"name": customer.name, "catalog": customer.catalog, "payment": "postpay"}
    settings |= {"tax_rate": "19"} if customer.catalog == "default" else {"tax_exemption": "export"}
    settings["payment_days"] = 30
    settings["address"] = {"country": "DE" if customer.catalog == "default" else "US"}
    yield fleet.event("account.configured", account, None, starts[0], **settings)
    for number, day in arrivals(customer.devices):
        yield fleet.event("device.enrolled", account, f"unit-{number + 1:03}", day)
        if number % 4 < 2:
            yield fleet.event("plan.activated", account, f"unit-{number + 1:03}", day, plan="lite")
    for number, day in arrivals(customer.users):
        yield fleet.event(
            "user.logged_in", account, f"user-{number + 1:02}", day, type="viewer" if number % 4 else "admin"
        )
    for number, day in arrivals(customer.sims):
        yield fleet.event("sim.activated", account, iccid(serial + number), day, rate_plan="iot-50")
    for start in starts:
        if customer.sims:
            sent = customer.sims * chance.randrange(15, 55) * MB
            yield fleet.event("sim.traffic", account, iccid(serial), start + 2, bytes=sent)
            messages = str(customer.sims * chance.randrange(5, 15))
            yield fleet.event(
                "consumption.recorded", account, iccid(serial), start + 2, metric="sms", quantity=messages
            )


def problems(today: date) -> list[CloudEvent]:
    """For after the closes: a fee that comes too late and needs a review, and a device of an unknown account."""
    fleet = _fleet(today)
    last_month = fleet.days - today.day - 5
    return [
        fleet.event(
            "account.adjusted", "maple", "repair", last_month, amount="180", description="Repair on site"
        ),
        fleet.event("device.enrolled", "oakwood", "unit-001", last_month),
    ]


def payments(invoices: Iterable[Invoice], today: date, now: Instant) -> Iterator[CloudEvent]:
    """Most customers have paid all but their last invoice. The invoices come oldest first."""
    fleet = _fleet(today)
    by_account: dict[str, list[Invoice]] = {}
    for invoice in invoices:
        by_account.setdefault(invoice.account, []).append(invoice)
    for place, (account, issued) in enumerate(by_account.items()):
        unpaid = (
            1 + _SLOW_PAYERS[account]
            if account in _SLOW_PAYERS
            else int(place % 3 > 0 and account not in demo_catalog.ACCOUNTS)
        )
        for invoice in issued[: max(len(issued) - unpaid, 0)]:
            if exact(invoice.amount_due):
                paid = {"amount": invoice.amount_due, "invoice": invoice.number}
                event = fleet.event("payment.received", account, f"bank-{invoice.number}", None, **paid)
                yield {
                    **event,
                    "time": instant_text(min(parse_instant(invoice.issued_at or "") + 6 * DAY, now)),
                }

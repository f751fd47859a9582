"""A made-up fleet for the demo: three customers of one seller, a test environment, and a reseller with a customer."""

import random
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Final

from fleetbill_cli import demo_catalog
from fleetbill_cli.demo_catalog import KB, MB
from fleetbill_contracts.events import CloudEvent
from fleetbill_contracts.topics import CATALOG, TYPE_PREFIX
from fleetbill_core.calendar import datetime_text

_ROLES: Final = ("it", "operations", "dispatch", "workshop", "support", "finance", "security", "planning")


def demo_events(today: date) -> tuple[list[CloudEvent], list[CloudEvent]]:
    """Two whole months and the days before `today`; then the first month's events that come late."""
    this_month = today.replace(day=1)
    second = (this_month - timedelta(days=1)).replace(day=1)
    first = (second - timedelta(days=1)).replace(day=1)
    fleet = Fleet(first, second, today)
    catalog = fleet.event(
        CATALOG, None, "default", None, **demo_catalog.CATALOG, **{"from": f"{first:%Y-%m}"}
    )
    settings = [
        fleet.event(
            "account.configured", account, None, None, email=f"invoices@{account}.example.com", **fields
        )
        for account, fields in demo_catalog.ACCOUNTS.items()
    ]
    late = list(fleet.late())
    usage = [*fleet.kestrel(), *fleet.polder(), *fleet.linden(), *fleet.delta()]
    so_far = sorted(
        (event for event in usage if event["time"] < today.isoformat()), key=lambda event: event["time"]
    )
    return [catalog, *settings, *so_far], late


class Fleet:
    """Days are counted from the first month's 1st. `today` only decides where the events stop."""

    def __init__(self, first: date, second: date, today: date) -> None:
        self.start = datetime.combine(first, time(), UTC)
        self.second = (second - first).days
        self.days = (today - first).days

    def event(
        self, kind: str, account: str | None, subject: str | None, day: int | None, /, **data: Any
    ) -> CloudEvent:
        """Some time in the working hours of that day; with no day, at the very start."""
        name = "-".join(str(part) for part in (kind, account, subject, day) if part is not None)
        at = self.start
        if day is not None:
            at += timedelta(days=day, hours=7, seconds=random.Random(name).randrange(11 * 3600))
        return {
            "specversion": "1.0",
            "id": name,
            "source": "demo",
            "type": TYPE_PREFIX + kind,
            "time": datetime_text(at),
            **({"subject": subject} if subject else {}),
            "data": {"account": account, **data} if account else data,
        }

    def kestrel(self) -> Iterator[CloudEvent]:
        """A haulier that pays afterwards: a tracker and a SIM in each lorry, pooled by depot."""
        account = "kestrel"
        for number in range(1, 25):
            lorry, sim = f"lorry-{number:02}", iccid(number)
            day = None if number <= 16 else (number - 16) * 9
            depot, daily_kb = ("bremen", 1300) if number % 3 else ("leipzig", 2900)
            yield self.event("device.enrolled", account, lorry, day)
            yield self.event("plan.activated", account, lorry, day, plan="standard" if number % 4 else "lite")
            yield self.event("sim.activated", account, sim, day, rate_plan="iot-50", report_group=depot)
            last = {5: 20, 7: self.second + 9}.get(number, self.days)
            yield from self.traffic(account, sim, range((day or 0) + 1, last, 2), 2 * daily_kb)
        yield self.event("sim.suspended", account, iccid(5), 20)
        yield self.event("device.offline", account, "lorry-05", 20)
        yield self.event("device.removed", account, "lorry-07", self.second + 9)
        yield self.event("sim.cancelled", account, iccid(7), self.second + 9)
        yield self.event("account.tier_changed", account, None, self.second + 14, tier="pro")
        yield self.event(
            "licences.ordered", account, "order-1041", None, type="admin", count=2, term="monthly"
        )
        yield self.event("licences.paid", account, "order-1041", 0)
        yield from self.users(account, "kestrel", _ROLES, admins=3)
        yield from self.users("kestrel-test", "kestrel", ("it", "qa"), admins=1)

    def polder(self) -> Iterator[CloudEvent]:
        """Water-level sensors on yearly SIMs. Credits for its gateways are bought as they are needed."""
        account = "polder"
        for number in range(1, 31):
            sim, day = iccid(100 + number), 2 * number
            yield self.event(
                "sim.activated", account, sim, day, rate_plan="sensor-year", report_group="dikes"
            )
            yield from self.traffic(account, sim, range(day + 1, self.days, 7), 900)
        for number in range(1, 7):
            gateway, day = f"gateway-{number}", 7 * number - 5
            yield self.event("device.enrolled", account, gateway, day)
            yield self.event("plan.activated", account, gateway, day, plan="lite")
        yield self.event("plan.changed", account, "gateway-1", self.second + 11, plan="standard")
        yield from self.users(account, account, _ROLES[:3], admins=1)

    def linden(self) -> Iterator[CloudEvent]:
        """Ticket kiosks on a bundle of credits that was bought ahead."""
        account = "linden"
        yield self.event("credits.added", account, None, None, plan="standard", quantity=60, amount="450")
        for number in range(1, 13):
            kiosk, day = f"kiosk-{number:02}", None if number <= 9 else (number - 9) * 13
            yield self.event("device.enrolled", account, kiosk, day)
            yield self.event("plan.activated", account, kiosk, day, plan="standard")
        yield self.event("account.adjusted", account, "setup", 3, amount="120", description="On-site setup")
        yield from self.users(account, account, _ROLES[:6], admins=2)

    def delta(self) -> Iterator[CloudEvent]:
        """A reseller that keeps a fifth. Its customer's coaches cross into Switzerland, and send SMS."""
        margin = {"percent": "20", "from": f"{self.start:%Y-%m}", "description": "Reseller's margin"}
        yield self.event("discount.granted", "delta", "margin", None, **margin)
        for number in range(1, 5):
            sim = iccid(200 + number)
            yield self.event("sim.activated", "coach", sim, None, rate_plan="iot-50")
            yield from self.traffic("coach", sim, range(1, self.days, 6), 11 * KB)
            for day in range(4, self.days, 18):
                yield self.event("sim.traffic", "coach", sim, day, bytes=number * MB, country="CH")
                yield self.event("consumption.recorded", "coach", sim, day, metric="sms", quantity="35")

    def late(self) -> Iterator[CloudEvent]:
        """A roaming partner reports weeks afterwards, and a kiosk turns out to have been taken down."""
        for number in (3, 6, 9):
            yield self.event("sim.traffic", "kestrel", iccid(number), 24, bytes=38 * MB)
        yield self.event("device.removed", "linden", "kiosk-04", 11)

    def traffic(self, account: str, sim: str, days: range, usual_kb: int) -> Iterator[CloudEvent]:
        chance = random.Random(sim)
        for day in days:
            sent = chance.randrange(usual_kb * KB // 2, usual_kb * KB * 3 // 2)
            yield self.event("sim.traffic", account, sim, day, bytes=sent)

    def users(self, account: str, company: str, roles: tuple[str, ...], admins: int) -> Iterator[CloudEvent]:
        for place, role in enumerate(roles):
            day, kind = 1 + place * place, "admin" if place < admins else "viewer"
            yield self.event(
                "user.invited", account, role, day, email=f"{role}@{company}.example.com", type=kind
            )
            for login in range(day + 1, self.days, 9):
                yield self.event("user.logged_in", account, role, login)


def iccid(number: int) -> str:
    return f"8900100000000{number:06}"

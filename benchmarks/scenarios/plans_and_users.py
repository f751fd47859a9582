"""What one more event costs in a large pool or a long history, and large accounts with a small one beside them."""

import asyncio
import statistics
import time
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import count
from typing import Final

from benchmarks import fleets
from benchmarks.fleets import MONTH
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import Rig
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.services import BILLING_SERVICES, OPTIONAL_SERVICES
from fleetbill_core.calendar import DAY, SECOND, Month, start_of
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, connected_sender

SAMPLES: Final = 5
PAYMENTS_PER_S: Final = 5
REQUIRED: Final = [name for name in BILLING_SERVICES if name not in OPTIONAL_SERVICES]


def _quantity(invoices: Iterable[Invoice], account: str, item: str) -> Fraction:
    lines = (line for invoice in invoices if invoice.account == account for line in invoice.lines)
    return sum((Fraction(line.quantity) for line in lines if line.item == item), Fraction())


def _sizes(whole: int, scale: float) -> dict[str, int]:
    tenth = max(int(whole * scale) // 20 * 2, 20)
    return {"tenth": tenth, "whole": 10 * tenth}


async def _each_alone(rig: Rig, events: Iterable[Outgoing], horizon: Month) -> float:
    """The median of the seconds that one event takes to reach invoicing."""
    seconds = []
    for event in events:
        await rig.publish([event])
        seconds.append(await rig.close(horizon, issue=False))
    return round(statistics.median(seconds), 3)


async def pool(new_rig: NewRig, scale: float) -> Figures:
    """A plan event while credits are plenty, three new months, and a plan event when the next renewal empties the pool."""

    def activations(rig: Rig, prefix: str) -> Iterator[Outgoing]:
        for number in range(SAMPLES):
            yield fleets.event("plan.activated", "large", f"{prefix}{number}", rig.clock(), plan="lite")

    async def with_devices(devices: int) -> Figures:
        # Enough for the first month and the four after it, and for half of the devices in the sixth.
        credits = 5 * devices + devices // 2 + 5 * SAMPLES
        async with new_rig() as rig:
            added = fleets.event(
                "credits.added", "large", "large", start_of(MONTH), plan="lite", quantity=credits
            )
            await rig.publish([fleets.catalog(), fleets.configured("large"), added])
            await rig.publish(
                fleets.event("plan.activated", "large", f"d{number}", start_of(MONTH) + SECOND, plan="lite")
                for number in range(devices)
            )
            rig.start(REQUIRED)
            figures: Figures = {"devices": devices, "load_s": round(await rig.close(MONTH), 1)}
            figures["event_s"] = await _each_alone(rig, activations(rig, "early"), MONTH + 1)
            new_months = [await rig.turn_month(MONTH + step) for step in (1, 2, 3)]
            figures["new_month_s"] = round(statistics.mean(new_months), 3)
            figures["event_when_short_s"] = await _each_alone(rig, activations(rig, "late"), MONTH + 4)
            await rig.turn_month(MONTH + 4)
            bought = _quantity(await rig.invoices(MONTH + 4), "large", "plan_purchase")
            expect("the credits bought", bought, devices // 2 + 2 * SAMPLES)
            return figures | {"peak_mb": rig.peak_mb()}

    return {name: await with_devices(devices) for name, devices in _sizes(250_000, scale).items()}


def _login(account: str, user: str, at: int, email: str | None = None) -> Outgoing:
    return fleets.event("user.logged_in", account, user, at, email=email or f"{user}@example.com")


async def logins(new_rig: NewRig, scale: float) -> Figures:
    """One more login of a user who has had 10,000, and 100,000. Each changes the email, so none can be skipped."""

    async def after(earlier: int) -> Figures:
        start, late = start_of(MONTH), start_of(MONTH) + 20 * DAY
        async with new_rig() as rig:
            await rig.publish([fleets.catalog(), fleets.configured("a0"), _login("a0", "other", start)])
            await rig.publish(_login("a0", "busy", start + number * SECOND) for number in range(earlier))
            rig.start(REQUIRED)
            await rig.close(MONTH, issue=False)
            emails = [*(f"new{number}@example.com" for number in range(SAMPLES - 1)), "other@example.com"]
            samples = (_login("a0", "busy", late + step * SECOND, email) for step, email in enumerate(emails))
            seconds = await _each_alone(rig, samples, MONTH)
            await rig.close(MONTH)
            expect("the people", _quantity(await rig.invoices(MONTH), "a0", "user"), 1)
            return {"seconds": seconds, "peak_mb": rig.peak_mb()}

    return {name: await after(earlier) for name, earlier in _sizes(100_000, scale).items()}


def _with_a_small_account() -> list[Outgoing]:
    accounts = map(fleets.configured, ("large", "small"))
    return [fleets.catalog(), *accounts, _login("small", "u0", start_of(MONTH))]


async def _keep_paying(rig: Rig) -> None:
    """Each payment is dated in the month that is being closed, before the logins of its day."""
    async with Cluster(rig.settings) as cluster, connected_sender(rig.settings, cluster, "bench") as sender:
        began = time.monotonic()
        for number in count(1):
            at, order = start_of(MONTH) + number * SECOND, f"o{number}"
            ordered = fleets.event(
                "licences.ordered", "large", order, at, type="standard", count=1, term="monthly"
            )
            await sender.send([ordered, fleets.event("licences.paid", "large", order, at)])
            await asyncio.sleep(began + number / PAYMENTS_PER_S - time.monotonic())


async def licence_payments(new_rig: NewRig, scale: float) -> Figures:
    """From starting the services to both invoices, with no payments and with five a second."""
    users = _sizes(50_000, scale)["whole"]

    async def close(*, paying: bool) -> Figures:
        async with new_rig() as rig:
            await rig.publish(_with_a_small_account())
            evening = start_of(MONTH) + DAY * 3 // 4
            await rig.publish(
                _login("large", f"u{number}", evening + number * SECOND) for number in range(users)
            )
            payments = asyncio.create_task(_keep_paying(rig) if paying else asyncio.sleep(0))
            rig.start(REQUIRED)
            try:
                seconds = await rig.close(MONTH)
                expect("whether payments still come", not payments.done(), paying)
            finally:
                payments.cancel()
                await asyncio.wait([payments])
            invoices = await rig.invoices(MONTH)
            licences = _quantity(invoices, "large", "licence_monthly")
            expect("whether there are licences", licences > 0, paying)
            expect("the people without one", _quantity(invoices, "large", "user"), max(users - licences, 0))
            expect("the small account's people", _quantity(invoices, "small", "user"), 1)
            return {"seconds": round(seconds, 1), "licences": int(licences), "peak_mb": rig.peak_mb()}

    return {"users": users, "quiet": await close(paying=False), "paying": await close(paying=True)}


async def environments(new_rig: NewRig, scale: float) -> Figures:
    """Each environment has a person of its own, and one who is in all of them."""

    def environment(name: str) -> Iterator[Outgoing]:
        at = start_of(MONTH)
        yield fleets.event("account.configured", name, name, at, environment_of="large")
        yield from (_login(name, user, at + SECOND) for user in ("admin", name))

    async def with_environments(number: int) -> Figures:
        async with new_rig() as rig:
            await rig.publish(_with_a_small_account())
            rig.start(REQUIRED)
            await rig.close(MONTH, issue=False)
            await rig.publish(event for index in range(number) for event in environment(f"e{index}"))
            seconds = await rig.close(MONTH)
            invoices = await rig.invoices(MONTH)
            people = {invoice.account: _quantity([invoice], invoice.account, "user") for invoice in invoices}
            expect("the people", people, {"large": number + 1, "small": 1})
            return {"seconds": round(seconds, 2), "cpu_s": rig.cpu_s(), "peak_mb": rig.peak_mb()}

    return {name: await with_environments(number) for name, number in _sizes(4000, scale).items()}


SCENARIOS: Final = {
    scenario.__name__: scenario for scenario in (pool, logins, licence_payments, environments)
}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    for name, figure, what, bound in (
        ("pool", "event_s", "A plan event, times as long in a pool of ten times the devices", 2),
        ("pool", "event_when_short_s", "The same, when the next renewal empties the pool", 2),
        ("pool", "new_month_s", "A new month, times as long in a pool of ten times the devices", 2),
        ("logins", "seconds", "A login, times as long after ten times as many", 2),
        ("environments", "seconds", "Environments, times as long as a tenth of them", 12),
    ):
        if name in figures:
            yield what, figures[name]["whole"][figure] / figures[name]["tenth"][figure], "at most", bound
    if closes := figures.get("licence_payments"):
        ratio = closes["paying"]["seconds"] / closes["quiet"]["seconds"]
        yield "A close during licence payments, times as long as without", ratio, "at most", 2

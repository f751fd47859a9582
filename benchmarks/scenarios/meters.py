"""Backlogs of roaming and consumption, and what one more record costs behind a long history or a long catalog."""

import random
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import product
from string import ascii_uppercase
from typing import Any, Final

import psutil

from benchmarks import fleets
from benchmarks.fleets import MB, MONTH
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import REQUIRED_SERVICES, Rig
from benchmarks.scenarios.pipeline import ACCOUNTS, SIMS
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import DAY, SECOND, Instant, days_in, month_text, start_of
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Store

COUNTRIES: Final = ["".join(letters) for letters in product(ascii_uppercase[:10], repeat=2)]
ZONE_OF: Final = {country: f"zone{number % 5}" for number, country in enumerate(COUNTRIES)}
SAMPLES: Final = 5

LineKey = tuple[str, str, str | None]  # account, SKU and variant


def _catalog(**sections: Any) -> Outgoing:
    head: dict[str, Any] = {"from": month_text(MONTH), "currency": "USD"}
    return fleets.event("catalog.published", "", "default", start_of(MONTH), **head, **sections)


def _activated(account: str, number: int, at: Instant) -> Outgoing:
    return fleets.event("sim.activated", account, fleets.sim_name(number), at, rate_plan="iot")


def _spread(records: int, chance: random.Random) -> Iterator[tuple[str, str, Instant]]:
    """Each record's account, SIM and time, as in the plain backlog."""
    seconds = days_in(MONTH) * 86_400 - 2
    for position in range(records):
        number = chance.randrange(SIMS)
        at = start_of(MONTH) + (1 + position * seconds // records) * SECOND
        yield f"a{number % ACCOUNTS}", fleets.sim_name(number), at


def _amounts(invoices: Iterable[Invoice], item: str) -> dict[LineKey, Fraction]:
    return {
        (invoice.account, line.sku, line.variant): Fraction(line.amount)
        for invoice in invoices
        for line in invoice.lines
        if line.item == item
    }


async def _drain(rig: Rig, records: int, *optional: str) -> Figures:
    await rig.checkpoint()
    rig.start([*REQUIRED_SERVICES, *optional])
    seconds = await rig.close(MONTH)
    return {"per_s": round(records / seconds), "cpu_s": rig.cpu_s(), "peak_mb": rig.peak_mb()}


async def zones(new_rig: NewRig, scale: float) -> Figures:
    """Every SIM roams in 100 countries of 5 zones. A KB costs a cent."""
    records, chance, sent = int(1_000_000 * scale), random.Random(2), Counter[LineKey]()
    names = sorted({*ZONE_OF.values()})
    listed = [
        {"name": name, "countries": [code for code in COUNTRIES if ZONE_OF[code] == name]} for name in names
    ]
    plan = {"name": "iot", "roaming": dict.fromkeys(names, "10.24")}

    def traffic() -> Iterator[Outgoing]:
        for account, sim, at in _spread(records, chance):
            size, country = chance.randrange(100, 500_000), chance.choice(COUNTRIES)
            sent[account, "iot", ZONE_OF[country]] += size
            yield fleets.event("sim.traffic", account, sim, at, bytes=size, country=country)

    async with new_rig() as rig:
        await rig.publish([_catalog(sims={"rate_plans": [plan], "zones": listed})])
        await rig.publish(fleets.configured(f"a{number}") for number in range(ACCOUNTS))
        await rig.publish(
            _activated(f"a{number % ACCOUNTS}", number, start_of(MONTH)) for number in range(SIMS)
        )
        await rig.publish(traffic())
        figures = await _drain(rig, records)
        wanted = {line: Fraction(-(-size // 1024), 100) for line, size in sent.items()}
        expect("the roaming", _amounts(await rig.invoices(MONTH), "sim_roaming"), wanted)
    return figures


async def consumption(new_rig: NewRig, scale: float) -> Figures:
    """A metric of each aggregate, and a priced variant. A unit costs 1."""
    records, chance = int(1_000_000 * scale), random.Random(3)
    by_subject: Counter[tuple[LineKey, str]] = Counter()
    metrics = [
        {"name": "sms", "price": "1", "variants": {"premium": "1"}},
        {"name": "storage", "aggregate": "peak", "price": "1"},
        {"name": "updates", "aggregate": "subjects", "price": "1"},
    ]
    kinds = [("sms", None), ("sms", "premium"), ("storage", None), ("updates", None)]

    def recorded() -> Iterator[Outgoing]:
        for account, subject, at in _spread(records, chance):
            (metric, variant), quantity = chance.choice(kinds), chance.randrange(1, 1000)
            key = (account, metric, variant), subject
            so_far = by_subject[key]
            by_subject[key] = {"sms": so_far + quantity, "storage": max(so_far, quantity), "updates": 1}[
                metric
            ]
            data = {"metric": metric, "quantity": str(quantity)} | ({"variant": variant} if variant else {})
            yield fleets.event("consumption.recorded", account, subject, at, **data)

    async with new_rig() as rig:
        await rig.publish([_catalog(consumption={"metrics": metrics})])
        await rig.publish(fleets.configured(f"a{number}") for number in range(ACCOUNTS))
        await rig.publish(recorded())
        figures = await _drain(rig, records, "consumption")
        wanted: Counter[LineKey] = Counter()
        for (line, _), quantity in by_subject.items():
            wanted[line] += quantity
        expect("the consumption", _amounts(await rig.invoices(MONTH), "consumption"), dict(wanted))
    return figures


async def _cost_of(rig: Rig, meter: str, sample: Callable[[int], Iterable[Outgoing]]) -> Figures:
    """Catches up with what is published, and then times each sample until it has reached invoicing."""
    rig.start(REQUIRED_SERVICES)
    await rig.close(MONTH, issue=False)
    process, seconds = psutil.Process(dict(rig.processes)[meter].pid), []
    before = process.cpu_times()
    for number in range(SAMPLES):
        await rig.publish(sample(number))
        seconds.append(await rig.close(MONTH, issue=False))
    after = process.cpu_times()
    cpu_s = (after.user + after.system - before.user - before.system) / SAMPLES
    return {
        "seconds": round(statistics.median(seconds), 3),
        "cpu_s": round(cpu_s, 3),
        "peak_mb": rig.peak_mb(),
    }


async def heartbeats(new_rig: NewRig, scale: float) -> Figures:
    """One more heartbeat of a device that has sent 10,000, and 100,000."""

    def beat(number: int) -> Outgoing:
        kind = "device.online" if number % 2 else "device.offline"
        return fleets.event(kind, "a0", "d0", start_of(MONTH) + (1 + number) * SECOND)

    async def after(earlier: int) -> Figures:
        async with new_rig() as rig:
            enrolled = fleets.event("device.enrolled", "a0", "d0", start_of(MONTH))
            await rig.publish([fleets.catalog(), fleets.configured("a0"), enrolled])
            await rig.publish(map(beat, range(earlier)))
            figures = await _cost_of(rig, "devices", lambda number: [beat(2 * earlier + 2 * number)])
            async with Store(rig.settings, "devices") as store:
                expect("the device's status", await store.value("SELECT status FROM folds"), "offline")
            await rig.close(MONTH)
            wanted = {("a0", "basic", None): Fraction(days_in(MONTH), 10)}
            expect("the device-days", _amounts(await rig.invoices(MONTH), "device_days"), wanted)
        return figures

    return {"tenth": await after(2 * int(5_000 * scale)), "whole": await after(2 * int(50_000 * scale))}


async def unpooled(new_rig: NewRig, scale: float) -> Figures:
    """One more record for each of 500 SIMs that are not pooled, after 4 months of traffic, and after 40."""
    sims = max(int(500 * scale), 1)
    plan = {"name": "iot", "pooled": False, "included_kb": 1024, "overage_per_mb": "1"}

    def records(at: Instant) -> Iterator[Outgoing]:
        return (
            fleets.event("sim.traffic", "a0", fleets.sim_name(number), at, bytes=MB) for number in range(sims)
        )

    async def after(months: int) -> Figures:
        first = MONTH + 1 - months
        async with new_rig() as rig:
            configured = fleets.event("account.configured", "a0", "a0", start_of(first))
            await rig.publish([_catalog(sims={"rate_plans": [plan]}), configured])
            await rig.publish(_activated("a0", number, start_of(first)) for number in range(sims))
            await rig.publish(
                record for month in range(first, MONTH + 1) for record in records(start_of(month) + DAY)
            )
            figures = await _cost_of(
                rig, "sims", lambda number: records(start_of(MONTH) + (2 + number) * DAY)
            )
            await rig.close(MONTH)
            wanted = {("a0", "iot", None): SAMPLES * sims}
            expect("the overage", _amounts(await rig.invoices(MONTH), "sim_overage"), wanted)
        return figures

    return {"tenth": await after(4), "whole": await after(40)}


async def rate_plans(new_rig: NewRig, scale: float) -> Figures:
    """One more record in each of 500 accounts, whose catalog has 100 rate plans, and 1,000."""
    accounts = [f"a{number}" for number in range(max(int(500 * scale), 1))]

    def records(day: int) -> Iterator[Outgoing]:
        at = start_of(MONTH) + (1 + day) * DAY
        return (
            fleets.event("sim.traffic", account, fleets.sim_name(0), at, bytes=MB) for account in accounts
        )

    async def with_plans(plans: int) -> Figures:
        names = ["iot", *(f"p{number}" for number in range(1, plans))]
        async with new_rig() as rig:
            listed = [{"name": name, "overage_per_mb": "1"} for name in names]
            await rig.publish([_catalog(sims={"rate_plans": listed}), *map(fleets.configured, accounts)])
            await rig.publish(_activated(account, 0, start_of(MONTH)) for account in accounts)
            figures = await _cost_of(rig, "sims", records)
            await rig.close(MONTH)
            wanted = {(account, "iot", None): SAMPLES for account in accounts}
            expect("the overage", _amounts(await rig.invoices(MONTH), "sim_overage"), wanted)
        return figures

    return {"tenth": await with_plans(100), "whole": await with_plans(1000)}


SCENARIOS: Final = {
    scenario.__name__: scenario for scenario in (zones, consumption, heartbeats, unpooled, rate_plans)
}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    for name, what in (("zones", "Traffic in 5 zones"), ("consumption", "Consumption")):
        if name in figures and "backlog" in figures:
            ratio = figures[name]["per_s"] / figures["backlog"]["per_s"]
            yield f"{what}, times the plain backlog's rate", ratio, "at least", 0.8
    for name, what in (
        ("heartbeats", "A heartbeat, times as long after ten times as many"),
        ("unpooled", "Unpooled traffic, times as long after ten times the months"),
        ("rate_plans", "Traffic, times as long with ten times the rate plans"),
    ):
        if name in figures:
            yield what, figures[name]["whole"]["seconds"] / figures[name]["tenth"]["seconds"], "at most", 2

"""What a record costs in an account that was configured very often, and what packed records take on disk."""

import time
from collections import Counter
from collections.abc import Iterator
from statistics import median
from typing import Final

from benchmarks import fleets
from benchmarks.fleets import MB, MONTH, event
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import REQUIRED_SERVICES, Rig
from benchmarks.scenarios.pipeline import ACCOUNTS, check_traffic
from fleetbill_core.calendar import SECOND, start_of
from fleetbill_runtime.event_store.packing import pack_through, reclaim_space
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named

START: Final = start_of(MONTH)
_TIMED_EVENTS: Final = 7


async def _started(rig: Rig) -> None:
    await rig.publish([fleets.catalog()])
    rig.start(REQUIRED_SERVICES)
    await rig.close(MONTH, issue=False)


async def configured(new_rig: NewRig, scale: float) -> Figures:
    """What one more traffic record costs in an account that was configured very often."""
    figures: Figures = {}
    async with new_rig() as rig:
        await _started(rig)
        for account, times in (("tenth", int(500 * scale)), ("whole", int(5000 * scale))):
            await rig.publish(
                event("account.configured", account, account, START + number * SECOND, name=f"Name {number}")
                for number in range(times)
            )
            await rig.publish([event("sim.activated", account, "sim", START, rate_plan="iot")])
            await rig.close(MONTH, issue=False)
            seconds = []
            for _ in range(_TIMED_EVENTS):
                await rig.publish([event("sim.traffic", account, "sim", START + SECOND, bytes=MB)])
                seconds.append(await rig.close(MONTH, issue=False))
            figures[f"{account}_s"] = round(median(seconds), 2)
        await rig.close(MONTH)
        check_traffic(
            await rig.invoices(MONTH), Counter(dict.fromkeys(("tenth", "whole"), _TIMED_EVENTS * MB))
        )
        return figures | {"peak_mb": rig.peak_mb()}


async def packing(new_rig: NewRig, scale: float) -> Figures:
    """30 records a SIM, with random ids. A rebuild from the packs must then change no amount."""
    records, sent = int(150_000 * scale), Counter[str]()
    sims = max(records // 30, ACCOUNTS)
    size = "SELECT pg_total_relation_size('events') + pg_total_relation_size('packs')"
    async with new_rig() as rig, Store(rig.settings, "sims") as store:
        await rig.publish(fleets.sim_fleet(ACCOUNTS, sims))
        await _started(rig)
        before = await store.value(size)
        await rig.publish(fleets.traffic(ACCOUNTS, sims, records, sent))
        await rig.close(MONTH)
        check_traffic(await rig.invoices(MONTH), sent)
        unpacked, began = await store.value(size), time.monotonic()
        expect("the records packed", await pack_through(store, MONTH), records)
        seconds = time.monotonic() - began
        await reclaim_space(store, shrink=True)
        figures = {
            "unpacked_bytes": round((unpacked - before) / records, 1),
            "packed_bytes": round(await store.value("SELECT pg_total_relation_size('packs')") / records, 1),
            "store_grew_bytes": round((await store.value(size) - before) / records, 1),
            "packed_per_s": round(records / seconds),
        }
        await service_named("sims").rebuild(store, rig.settings)
        await rig.turn_month(MONTH + 1)
        expect(
            "late lines",
            [line for invoice in await rig.invoices(MONTH + 1) for line in invoice.lines if line.late],
            [],
        )
        return figures | {"peak_mb": rig.peak_mb()}


SCENARIOS: Final = {scenario.__name__: scenario for scenario in (configured, packing)}


def targets(results: dict[str, Figures]) -> Iterator[Target]:
    if figures := results.get("configured"):
        ratio = figures["whole_s"] / figures["tenth_s"]
        yield "A record in an account configured ten times as often, times as long", ratio, "at most", 2
    if figures := results.get("packing"):
        yield "Bytes for a packed record", figures["packed_bytes"], "at most", 60

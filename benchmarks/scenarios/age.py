"""Whether intake is as fast after three years of packed traffic as in a new installation."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from statistics import median
from typing import Final

from benchmarks import fleets
from benchmarks.fleets import MONTH
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import REQUIRED_SERVICES, Rig
from benchmarks.scenarios.pipeline import ACCOUNTS, SIMS, check_traffic
from fleetbill_contracts.meters.sims import TRAFFIC_TOPIC
from fleetbill_runtime.event_store.packing import pack_through, reclaim_space
from fleetbill_runtime.ingest.positions import lag, until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store

_MONTHS: Final = 36
_TURNS: Final = 5
_FIRST: Final = MONTH - _MONTHS


async def _grow_old(rig: Rig, records: int) -> list[float]:
    """Returns the MB of the events table, indexes included, after each month was packed."""
    sizes = []
    async with Store(rig.settings, "sims") as store:
        for month in range(_FIRST, MONTH):
            await rig.publish(fleets.traffic(ACCOUNTS, SIMS, records, Counter(), month))
            rig.move_clock_past(month)
            await rig.close(month)
            expect("the records packed", await pack_through(store, month), records)
            await reclaim_space(store, shrink=False)
            sizes.append(round(await store.value("SELECT pg_total_relation_size('events')") / 2**20, 1))
    return sizes


async def _rates(rig: Rig, records: int, sent: Counter[str]) -> tuple[int, int]:
    """Records a second of a backlog: until it is stored, and until it has reached invoicing."""
    rig.stop_last()
    await rig.publish(fleets.traffic(ACCOUNTS, SIMS, records, sent))
    await rig.checkpoint()
    async with Store(rig.settings, "sims") as store, Cluster(rig.settings) as cluster:
        ends = await cluster.ends([TRAFFIC_TOPIC])
        rig.start(["sims"])
        while await lag(store, ends) == records:  # The start-up is not timed.
            await asyncio.sleep(0.02)
        began = time.monotonic()
        await until_stored(store, ends, ends)
    stored_s = time.monotonic() - began
    await rig.close(MONTH, issue=False)
    return round(records / stored_s), round(records / (time.monotonic() - began))


async def age(new_rig: NewRig, scale: float) -> Figures:
    """The two installations take turns, so that the machine's variation falls on both."""
    records = int(100_000 * scale)
    services = sorted(REQUIRED_SERVICES, key=lambda name: name == "sims")
    async with new_rig() as old, new_rig() as new:
        await old.publish(fleets.sim_fleet(ACCOUNTS, SIMS, _FIRST))
        old.move_clock_past(_FIRST)
        old.start(services)
        sizes = await _grow_old(old, records // 3)
        await new.publish(fleets.sim_fleet(ACCOUNTS, SIMS))
        new.start(services)
        await new.close(MONTH, issue=False)
        rigs = {"old": old, "new": new}
        rates, sent = (
            {name: list[tuple[int, int]]() for name in rigs},
            {name: Counter[str]() for name in rigs},
        )
        for _ in range(_TURNS):
            for name, rig in rigs.items():
                rates[name].append(await _rates(rig, records, sent[name]))
        for name, rig in rigs.items():
            rig.move_clock_past(MONTH)
            await rig.close(MONTH)
            check_traffic(await rig.invoices(MONTH), sent[name])
        return {
            "packed": records // 3 * _MONTHS,
            "events_mb": sizes,
            "stored_per_s": {name: [stored for stored, _ in turns] for name, turns in rates.items()},
            "billed_per_s": {name: [billed for _, billed in turns] for name, turns in rates.items()},
            "peak_mb": old.peak_mb(),
        }


SCENARIOS: Final = {"age": age}


def targets(results: dict[str, Figures]) -> Iterator[Target]:
    if figures := results.get("age"):
        ratio = median(figures["stored_per_s"]["old"]) / median(figures["stored_per_s"]["new"])
        yield "Intake after three packed years, times the rate of a new installation", ratio, "at least", 0.9

"""What is measured. Each scenario checks its invoices, so that speed cannot come from skipped work."""

import asyncio
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Final

from benchmarks import fleets
from benchmarks.baseline import store_traffic
from benchmarks.fleets import BLOCK, MB, MONTH
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import REQUIRED_SERVICES, Rig
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.records import read_record
from fleetbill_contracts.topics import CHARGES, USAGE
from fleetbill_core.calendar import Month, days_in, month_text
from fleetbill_invoicing.store.reading import preview
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, connected_sender
from fleetbill_runtime.postgres.store import Store
from fleetbill_simulation.pipeline import Simulation

ACCOUNTS: Final = 100
SIMS: Final = 10_000
EVENTS_PER_S: Final = 1000
LINGER_EVENTS: Final = 20


def _amounts(invoices: Iterable[Invoice], item: str) -> dict[str, Fraction]:
    return {
        invoice.account: Fraction(line.amount)
        for invoice in invoices
        for line in invoice.lines
        if line.item == item
    }


def check_traffic(invoices: list[Invoice], sent: Counter[str]) -> None:
    """A KB costs a cent."""
    wanted = {account: Fraction(-(-size // 1024), 100) for account, size in sent.items()}
    expect("the overage", _amounts(invoices, "sim_overage"), wanted)


def _simulated(messages: Iterable[Outgoing], through: Month) -> list[Invoice]:
    return Simulation(read_record(message.topic, message.value, (), None) for message in messages).close(
        through
    )


async def _drain(rig: Rig, names: Iterable[str] = REQUIRED_SERVICES) -> Figures:
    """From starting the services to the last invoice."""
    await rig.checkpoint()
    rig.start(list(names))
    seconds = await rig.close(MONTH)
    return {"seconds": round(seconds, 1), "cpu_s": rig.cpu_s(), "peak_mb": rig.peak_mb()}


async def backlog(new_rig: NewRig, scale: float) -> Figures:
    records, sent = int(1_000_000 * scale), Counter[str]()
    figures: Figures = {}
    async with new_rig() as rig:
        await rig.publish(fleets.sim_fleet(ACCOUNTS, SIMS))
        await rig.publish(fleets.traffic(ACCOUNTS, SIMS, records, sent))
        await rig.checkpoint()
        figures["baseline_per_s"] = round(await store_traffic(rig.settings, records))
        figures |= await _drain(rig)
        check_traffic(await rig.invoices(MONTH), sent)
        async with Store(rig.settings, "sims") as store:
            size = await store.value("SELECT pg_total_relation_size('events')")
    return figures | {
        "per_s": round(records / figures["seconds"]),
        "bytes_per_event": size // (records + SIMS),
    }


async def replicas(new_rig: NewRig, scale: float) -> Figures:
    records, sent = int(1_000_000 * scale), Counter[str]()
    async with new_rig() as rig:
        await rig.publish(fleets.sim_fleet(ACCOUNTS, SIMS))
        await rig.publish(fleets.traffic(ACCOUNTS, SIMS, records, sent))
        figures = await _drain(rig, [*REQUIRED_SERVICES, "sims"])
        check_traffic(await rig.invoices(MONTH), sent)
    return figures | {"per_s": round(records / figures["seconds"])}


async def year(new_rig: NewRig, scale: float) -> Figures:
    return await _month_by_month(new_rig, SIMS, int(150_000 * scale), months=13)


async def wide(new_rig: NewRig, scale: float) -> Figures:
    """A backlog in which most records are the only one of their SIM."""
    return await _month_by_month(new_rig, int(200_000 * scale), int(300_000 * scale), months=2)


async def _month_by_month(new_rig: NewRig, sims: int, records: int, *, months: int) -> Figures:
    """Each month's traffic is timed from starting its meter to its invoices."""
    rates, peak_mb = list[int](), Counter[str]()
    async with new_rig() as rig:
        await rig.publish(fleets.sim_fleet(ACCOUNTS, sims))
        rig.start([name for name in REQUIRED_SERVICES if name != "sims"])
        for month in range(MONTH, MONTH + months):
            sent = Counter[str]()
            await rig.publish(fleets.traffic(ACCOUNTS, sims, records, sent, month))
            rig.move_clock_past(month)
            rig.start(["sims"])
            rates.append(round(records / await rig.close(month)))
            check_traffic(await rig.invoices(month), sent)
            peak_mb |= Counter(rig.peak_mb())
            rig.stop_last()
    return {"records_a_month": records, "per_s": rates, "peak_mb": peak_mb}


async def large(new_rig: NewRig, scale: float) -> Figures:
    pattern = _simulated(fleets.large_account(BLOCK), MONTH + 1)
    figures: Figures = {}
    for name, subjects in (("tenth", int(100_000 * scale)), ("whole", int(1_000_000 * scale))):
        async with new_rig() as rig:
            await rig.publish(fleets.large_account(subjects))
            measured = figures[name] = await _drain(rig)
            began = time.monotonic()
            await rig.until_notices_are_out()
            measured["notices_after_s"] = round(time.monotonic() - began, 1)
            measured |= {
                "subjects": subjects,
                "quiet_s": round(await rig.turn_month(MONTH + 1), 2),
                "peak_mb": rig.peak_mb(),
            }
            for month, small in zip((MONTH, MONTH + 1), pattern, strict=True):
                [invoice] = await rig.invoices(month)
                wanted = [(line.item, Fraction(line.amount) * subjects / BLOCK) for line in small.lines]
                expect(
                    month_text(month), [(line.item, Fraction(line.amount)) for line in invoice.lines], wanted
                )
    return figures


async def many(new_rig: NewRig, scale: float) -> Figures:
    """Timed as in production: the month ends, every account starts the next, and the close issues."""
    accounts = int(10_000 * scale)
    async with new_rig() as rig:
        await rig.publish(fleets.small_accounts(accounts))
        rig.move_clock_past(MONTH - 1)
        await rig.checkpoint()
        rig.start()
        figures: Figures = {"accounts": accounts, "intake_s": round(await rig.close(MONTH, issue=False), 1)}
        figures |= {
            "seconds": round(await rig.turn_month(MONTH), 1),
            "cpu_s": rig.cpu_s(),
            "peak_mb": rig.peak_mb(),
        }
        each = Fraction(10 * days_in(MONTH) - 45, 10)
        expect(
            "device-days",
            _amounts(await rig.invoices(MONTH), "device_days"),
            {f"a{n}": each for n in range(accounts)},
        )
    return figures


async def freshness(new_rig: NewRig, scale: float) -> Figures:
    """Every record is 1 MB, so a preview's overage says how many of them it shows."""
    events, watched = max(int(300 * scale), 40) * ACCOUNTS, ["a0", "a37", "a74"]
    due_at: dict[str, list[float]] = {account: [] for account in watched}
    delays: list[float] = []

    async def send(rig: Rig) -> None:
        """Like any producer, it sends together all that fell due while it waited for the broker."""
        async with (
            Cluster(rig.settings) as cluster,
            connected_sender(rig.settings, cluster, "bench") as sender,
        ):
            began, sent = time.monotonic(), 0
            while sent < events:
                await asyncio.sleep(began + (sent + LINGER_EVENTS) / EVENTS_PER_S - time.monotonic())
                places = range(sent, sent := min(int((time.monotonic() - began) * EVENTS_PER_S), events))
                for place in places:
                    due_at.get(f"a{place % ACCOUNTS}", []).append(began + place / EVENTS_PER_S)
                at = rig.clock()
                await sender.send(
                    fleets.event("sim.traffic", f"a{n % ACCOUNTS}", fleets.sim_name(n % SIMS), at, bytes=MB)
                    for n in places
                )

    async def watch(store: Store, account: str) -> None:
        seen = 0
        while seen < events // ACCOUNTS:
            lines = (await preview(store, account, MONTH + 1)).lines
            shown = sum(int(line.quantity) for line in lines if line.item == "sim_overage")
            delays.extend(time.monotonic() - at for at in due_at[account][seen:shown])
            seen = shown
            await asyncio.sleep(0.05)
        expect(f"the preview of {account}", seen, len(due_at[account]))

    async with new_rig() as rig, Store(rig.settings, "invoicing") as store:
        await rig.publish(fleets.sim_fleet(ACCOUNTS, SIMS))
        await _drain(rig)
        async with Cluster(rig.settings) as cluster:
            ends = await cluster.ends([USAGE, CHARGES])
        await asyncio.gather(send(rig), *(watch(store, account) for account in watched))
        written = {topic: await rig.written(topic, since) for topic, since in ends.items()}
        peak_mb = rig.peak_mb()
    delays.sort()
    shown = {f"p{share}_s": round(delays[len(delays) * share // 100], 2) for share in (50, 99)}
    return {
        "events": events,
        "timed": len(delays),
        **shown,
        "messages_and_bytes": written,
        "peak_mb": peak_mb,
    }


async def simulate(new_rig: NewRig, scale: float) -> Figures:
    sent = Counter[str]()
    messages = [
        *fleets.sim_fleet(ACCOUNTS, SIMS),
        *fleets.traffic(ACCOUNTS, SIMS, int(1_000_000 * scale), sent),
    ]
    with tempfile.NamedTemporaryFile(suffix=".jsonl") as file:
        file.writelines(message.value + b"\n" for message in messages)
        file.flush()
        arguments = "-m", "fleetbill_cli", "simulate", file.name, "--through", month_text(MONTH), "--json"
        began = time.monotonic()
        process = await asyncio.create_subprocess_exec(
            sys.executable, *arguments, stdout=asyncio.subprocess.PIPE
        )
        printed, _ = await process.communicate()
        seconds = time.monotonic() - began
    check_traffic([Invoice.model_validate(invoice) for invoice in json.loads(printed)], sent)
    return {"per_s": round(len(messages) / seconds)}


SCENARIOS: Final = {
    scenario.__name__: scenario
    for scenario in (backlog, large, many, freshness, replicas, year, wide, simulate)
}


def targets(results: dict[str, Figures]) -> Iterator[Target]:
    baseline = results.get("backlog", {}).get("baseline_per_s")
    if baseline:
        yield "Backlog, times the baseline's rate", results["backlog"]["per_s"] / baseline, "at least", 1.5
    if "large" in results:
        whole, tenth = results["large"]["whole"], results["large"]["tenth"]
        if baseline:
            rate = whole["subjects"] / whole["seconds"]
            yield "Large account, times the baseline's rate", rate / baseline, "at least", 0.8
        yield (
            "Large account, times as long as a tenth of it",
            whole["seconds"] / tenth["seconds"],
            "at most",
            12,
        )
        yield "Quiet month, times as long as for a tenth", whole["quiet_s"] / tenth["quiet_s"], "at most", 3
    if baseline and "many" in results:
        allowed_s = 40 * results["many"]["accounts"] / baseline
        yield (
            "Many accounts, times the baseline's time for 40 events each",
            results["many"]["seconds"] / allowed_s,
            "at most",
            1,
        )
    if "freshness" in results:
        yield "Freshness, seconds at the 99th percentile", results["freshness"]["p99_s"], "at most", 1

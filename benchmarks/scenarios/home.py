"""How long the operator's home page takes to open, and to be complete, with many accounts."""

import asyncio
import re
import statistics
import time
from collections.abc import Iterator
from typing import Final

import httpx
import psutil

from benchmarks.fleets import MONTH, catalog, configured, event
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import REQUIRED_SERVICES, Rig
from fleetbill_core.calendar import days_in, month_text, start_of
from fleetbill_core.money import units_text
from fleetbill_portal import tokens
from fleetbill_portal.pages.formats import figure
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Store

ACCOUNTS: Final = 10_000
WARM_OPENINGS: Final = 5


def _fleet(accounts: int) -> Iterator[Outgoing]:
    """Each account has one device, at 10 cents a day."""
    yield catalog()
    for number in range(accounts):
        yield configured(f"a{number}")
        yield event("device.enrolled", f"a{number}", f"d{number}", start_of(MONTH))


def _portal_url(rig: Rig) -> str:
    process = psutil.Process(dict(rig.processes)["portal"].pid)
    [port] = {link.laddr[1] for link in process.net_connections() if link.status == psutil.CONN_LISTEN}
    return f"http://127.0.0.1:{port}"


async def _open(client: httpx.AsyncClient, seconds: list[float]) -> httpx.Response:
    began = time.monotonic()
    response = (await client.get("/")).raise_for_status()
    seconds.append(time.monotonic() - began)
    return response


async def _measure(client: httpx.AsyncClient, accounts: int) -> Figures:
    invoiced, forecast = (units_text(accounts * 10 * days_in(month), 2) for month in (MONTH, MONTH + 1))
    loading_s: list[float] = []
    complete_s: list[float] = []
    began, page = time.monotonic(), await _open(client, loading_s)
    expect("whether the first page has the revenue", figure(invoiced) in page.text, True)
    while wait_s := page.headers.get("refresh"):  # As a browser does.
        await asyncio.sleep(int(wait_s))
        page = await _open(client, loading_s)
    until_complete_s = time.monotonic() - began
    for _ in range(WARM_OPENINGS):
        page = await _open(client, complete_s)
    tiles = dict(re.findall(r"<span>(\w+)[^<]*</span><b>(.*?)</b>", page.text, re.DOTALL))
    for name, amount in (("Invoiced", invoiced), ("Forecast", forecast), ("Open", invoiced)):
        expect(f"whether the tile {name} shows {amount}", figure(amount) in tiles[name], True)
    # The benchmark's catalog has a rate plan with free traffic.
    expect("what needs attention", re.findall(r"</i>([^<]*)</h3>", page.text), ["1 warning"])
    rows = (await client.get("/v1/revenue", params={"period": month_text(MONTH)})).json()
    expect("the revenue", [(row["section"], row["amount"]) for row in rows], [("devices", invoiced)])
    return {
        "accounts": accounts,
        "first_s": round(loading_s[0], 3),
        "slowest_s": round(max(loading_s + complete_s), 3),
        "complete_s": round(statistics.median(complete_s), 3),
        "until_complete_s": round(until_complete_s, 1),
    }


async def home(new_rig: NewRig, scale: float) -> Figures:
    accounts = max(int(ACCOUNTS * scale), 1)
    async with new_rig() as rig:
        await rig.publish(_fleet(accounts))
        rig.start([*REQUIRED_SERVICES, "receivables", "portal"])
        await rig.close(MONTH)
        async with Store(rig.settings, "portal") as store:
            _, token = await tokens.create(store, "benchmark", None, read_only=True)
        headers = {"Authorization": f"Bearer {token}"}
        async with httpx.AsyncClient(
            base_url=_portal_url(rig), headers=headers, timeout=60, trust_env=False
        ) as client:
            # This also makes the portal's connections. It works out nothing for the home page.
            while any(
                row["lag"] or row["unsettled"] for row in (await client.get("/v1/operations/services")).json()
            ):
                await asyncio.sleep(0.5)
            return await _measure(client, accounts) | {"peak_mb": rig.peak_mb()}


SCENARIOS: Final = {home.__name__: home}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    if run := figures.get("home"):
        yield (
            "The home page with 10,000 accounts, seconds of its slowest opening",
            run["slowest_s"],
            "at most",
            1,
        )

"""One installation under test: its processes, its clock, and what they used."""

import asyncio
import os
import secrets
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Final

import asyncpg
import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.fleets import MONTH
from benchmarks.service import ShiftedClock
from fleetbill_cli import closing, sending
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.services import ALL_SERVICES, BILLING_SERVICES, OPTIONAL_SERVICES
from fleetbill_core.calendar import DAY, Month, start_of
from fleetbill_invoicing.store.invoices import issued
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.meters.notices import SQL as NOTICES
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store

REQUIRED_SERVICES: Final = tuple(name for name in BILLING_SERVICES if name not in OPTIONAL_SERVICES)


class Rig:
    def __init__(self, servers: Settings, folder: Path) -> None:
        self.settings = servers.model_copy(update={"namespace": f"bench{secrets.token_hex(4)}"})
        self._folder, self._clock_file = folder, folder / "clock"
        self.clock = ShiftedClock(self._clock_file)
        self.processes: list[tuple[str, subprocess.Popen[bytes]]] = []
        self.move_clock_past(MONTH)

    def move_clock_past(self, month: Month) -> None:
        self.clock.set(start_of(month + 1) + DAY)

    async def publish(self, messages: Iterable[Outgoing]) -> int:
        return await sending.send(self.settings, messages)

    async def checkpoint(self) -> None:
        """So that no run pays for what the one before it wrote."""
        database = await asyncpg.connect(self.settings.postgres)
        await database.execute("CHECKPOINT")
        await database.close()

    def start(self, names: Sequence[str] = BILLING_SERVICES) -> None:
        """A process for each service, as in production."""
        servers = {name: getattr(self.settings, name) for name in ("kafka", "postgres", "namespace")}
        env = os.environ | {f"FLEETBILL_{name.upper()}": value for name, value in servers.items()}
        env["FLEETBILL_CLOSE_GRACE"] = "off"
        for name in names:
            with (self._folder / f"{name}.log").open("a") as log:
                command = [sys.executable, "-m", "benchmarks.service", str(self._clock_file), name]
                self.processes.append((name, subprocess.Popen(command, env=env, stdout=log, stderr=log)))

    async def close(self, month: Month, *, issue: bool = True) -> float:
        """Seconds until the invoices are on their topic."""
        began = time.monotonic()
        closed = await closing.close(self.settings, month, issue=issue, timeout_s=1800, clock=self.clock)
        if closed.held:
            raise RuntimeError(f"accounts are held: {list(closed.held.items())[:3]}")
        return time.monotonic() - began

    async def turn_month(self, month: Month) -> float:
        """Ends the month. Seconds until every account has begun the next, and the invoices are on their topic."""
        self.move_clock_past(month)
        return await self.close(month + 1, issue=False) + await self.close(month)

    async def until_notices_are_out(self) -> None:
        async with Store(self.settings, "plans") as store:
            while await store.value(NOTICES.any_due, self.clock()) or await store.value(COMMON.last_queued):
                await asyncio.sleep(0.2)

    async def invoices(self, month: Month) -> list[Invoice]:
        async with Store(self.settings, "invoicing") as store:
            return [invoice async for invoice in issued(store, month=month)]

    async def written(self, topic: str, since: list[int]) -> tuple[int, int]:
        """The messages after those offsets, and their bytes before compression."""
        async with Cluster(self.settings) as cluster:
            messages = sum((await cluster.ends([topic]))[topic]) - sum(since)
        starts = {TopicPartition(self.settings.topic(topic), n): offset for n, offset in enumerate(since)}
        sizes: list[int] = []
        async with AIOKafkaConsumer(bootstrap_servers=self.settings.kafka) as consumer:
            consumer.assign(list(starts))
            for partition, offset in starts.items():
                consumer.seek(partition, offset)
            while len(sizes) < messages:
                sizes.append(len((await consumer.getone()).value))
        return messages, sum(sizes)

    def peak_mb(self) -> dict[str, int]:
        """By service, the kernel's high-water mark of resident memory."""
        peaks: dict[str, int] = {}
        for name, process in self.processes:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peaks[name] = max(peaks.get(name, 0), int(status.split("VmHWM:")[1].split()[0]) // 1024)
        return peaks

    def cpu_s(self) -> dict[str, float]:
        used: dict[str, float] = {}
        for name, process in self.processes:
            used[name] = round(used.get(name, 0) + sum(psutil.Process(process.pid).cpu_times()[:2]), 1)
        return used

    def stop_last(self) -> None:
        _, process = self.processes.pop()
        process.terminate()
        process.wait()

    def stop(self) -> None:
        for _, process in self.processes:
            process.terminate()
        for _, process in self.processes:
            process.wait()
        self.processes = []

    async def drop_stores(self) -> None:
        database = await asyncpg.connect(self.settings.postgres)
        for name in ALL_SERVICES:
            await database.execute(f"DROP SCHEMA IF EXISTS {self.settings.schema_of(name)} CASCADE")
        await database.close()


@asynccontextmanager
async def rig_on(servers: Settings, folder: Path) -> AsyncIterator[Rig]:
    rig = Rig(servers, folder)
    try:
        yield rig
    finally:
        rig.stop()
        await rig.drop_stores()

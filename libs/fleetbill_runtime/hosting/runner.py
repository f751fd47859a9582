"""Runs a service: starts it, keeps its loops going through outages, and drains it."""

import asyncio
import itertools
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.services import OPTIONAL_SERVICES
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError, describe, is_outage
from fleetbill_runtime.exchange.outbox import publish_queued
from fleetbill_runtime.hosting.old_stores import check_old_store
from fleetbill_runtime.ingest.generations import cluster_of
from fleetbill_runtime.ingest.intake import take_in
from fleetbill_runtime.ingest.topic_guard import check_topics
from fleetbill_runtime.kafka.topic_risks import risks
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.postgres.migrations import migrate
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Clock, Loop, Replica, Service
from fleetbill_runtime.topic_access import needed_by

DRAIN_S: Final = 4
FROZEN_AFTER_S: Final = 30
_MOST_BACK_OFF_S: Final = 4
_RECOVERED_AFTER_S: Final = 3
_SILENT_S: Final = 5


@asynccontextmanager
async def opened(service: Service, settings: Settings, clock: Clock = time.time_ns) -> AsyncIterator[Replica]:
    """A replica that has not reached any server yet."""
    settings.kafka_servers()
    if service.idles(settings):
        service = replace(service, readers={}, loops={}, gauges={})
    async with Store(settings, service.name, writable=True) as store, cluster_of(settings, store) as cluster:
        yield Replica(service, settings, store, cluster, clock)


async def run(replica: Replica, stop: asyncio.Event) -> None:
    """Returns once `stop` is set and the replica has drained. Raises CannotContinueError."""
    work, stopping = asyncio.create_task(_work(replica)), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([work, stopping], return_when=asyncio.FIRST_COMPLETED)
        replica.stop()
        await asyncio.wait([work], timeout=DRAIN_S if replica.started.is_set() else 0)
    finally:
        # Whatever is cut short here is rolled back, and done again at the next start.
        stopping.cancel()
        work.cancel()
        await asyncio.wait([work], timeout=3)
    if work.done() and not work.cancelled():
        work.result()


async def _work(replica: Replica) -> None:
    await _keep_trying(replica, "start", _start)
    replica.started.set()
    replica.log.info("started")
    loops = (
        {"intake": take_in, "outbox": publish_queued, **replica.service.loops}
        if replica.service.readers
        else replica.service.loops
    )
    upkeep = {"heartbeat": _say_alive, "failover": _follow_primary, "topics": _warn_of_risks}
    tasks = [
        asyncio.create_task(_keep_trying(replica, name, loop)) for name, loop in {**loops, **upkeep}.items()
    ]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _start(replica: Replica) -> None:
    if replica.name in OPTIONAL_SERVICES:
        # A store would make it count as installed, so it gets none unless it can have its topics.
        await ensure_topics(replica.cluster, needed_by(replica.service))
    await migrate(replica.store, replica.service.migrations)
    await ensure_topics(replica.cluster, needed_by(replica.service))
    await check_old_store(replica)
    await check_topics(replica)
    if replica.service.prepare is not None:
        await replica.service.prepare(replica)


async def _warn_of_risks(replica: Replica) -> None:
    async for warning, fields in risks(replica.cluster, replica.service.readers.keys() & topics.UPSTREAM):
        replica.log.warning(warning, **fields)


async def _keep_trying(replica: Replica, name: str, loop: Loop) -> None:
    failures = 0
    while replica.running:
        began = time.monotonic()
        recovered = asyncio.get_running_loop().call_later(_RECOVERED_AFTER_S, replica.failing.pop, name, None)
        try:
            await loop(replica)
            replica.failing.pop(name, None)
            return
        except CannotContinueError:
            raise
        except Exception as error:
            recovered.cancel()
            failures = 1 if time.monotonic() - began > 10 else failures + 1
            replica.failing[name] = reason = describe(error)
            if not is_outage(error):
                replica.log.exception("fault", loop=name)
            elif failures & (failures - 1) == 0:
                replica.log.warning("waiting", loop=name, error=reason, failures=failures)
            await replica.pause(min(0.1 * 2 ** min(failures, 10), _MOST_BACK_OFF_S) * random.uniform(0.5, 1))


async def _follow_primary(replica: Replica) -> None:
    """A server that hangs raises no error. The sign of one is a heartbeat that stops."""
    while replica.running:
        await replica.pause(1)
        if replica.running and time.monotonic() - replica.beats.get("heartbeat", 0) > _SILENT_S:
            await replica.store.look_for_primary()
            await replica.pause(2)


async def _say_alive(replica: Replica) -> None:
    beats = itertools.count(1)
    while replica.beat("heartbeat"):
        await replica.store.execute(COMMON.say_alive, replica.id)
        if next(beats) % 3 == 0 and await replica.store.fetch(COMMON.end_frozen, FROZEN_AFTER_S):
            replica.log.warning("ended the session of a frozen replica")
        await replica.pause(2)
    with suppress(Exception):
        await replica.store.execute(COMMON.say_gone, replica.id)

"""Runs a service: starts it, keeps its loops going through outages, and drains it."""

import asyncio
import itertools
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Final

from fleetbill_contracts import topics
from fleetbill_runtime.cluster import Cluster
from fleetbill_runtime.errors import CannotContinueError, describe, is_outage
from fleetbill_runtime.intake import take_in
from fleetbill_runtime.migrating import migrate
from fleetbill_runtime.node import Clock, Loop, Node, Service
from fleetbill_runtime.outbox import publish_queued
from fleetbill_runtime.queries import COMMON
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Store
from fleetbill_runtime.topic_setup import ensure_topics
from fleetbill_runtime.topic_use import needed_by

DRAIN_S: Final = 4
FROZEN_AFTER_S: Final = 30
_MOST_BACK_OFF_S: Final = 4
_RECOVERED_AFTER_S: Final = 3


@asynccontextmanager
async def opened(service: Service, settings: Settings, clock: Clock = time.time_ns) -> AsyncIterator[Node]:
    """A node that has not reached any server yet."""
    settings.kafka_servers()
    async with Store(settings, service.name) as store, Cluster(settings) as cluster:
        yield Node(service, settings, store, cluster, clock)


async def run(node: Node, stop: asyncio.Event) -> None:
    """Returns once `stop` is set and the node has drained. Raises CannotContinueError."""
    work, stopping = asyncio.create_task(_work(node)), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([work, stopping], return_when=asyncio.FIRST_COMPLETED)
        node.stop()
        await asyncio.wait([work], timeout=DRAIN_S if node.started.is_set() else 0)
    finally:
        # Whatever is cut short here is rolled back, and done again at the next start.
        stopping.cancel()
        work.cancel()
        await asyncio.wait([work], timeout=3)
    if work.done() and not work.cancelled():
        work.result()


async def _work(node: Node) -> None:
    await _keep_trying(node, "start", _start)
    node.started.set()
    node.log.info("started")
    loops = (
        {"intake": take_in, "outbox": publish_queued, **node.service.loops}
        if node.service.readers
        else node.service.loops
    )
    tasks = [
        asyncio.create_task(_keep_trying(node, name, loop))
        for name, loop in {**loops, "heartbeat": _say_alive}.items()
    ]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _start(node: Node) -> None:
    await migrate(node.store, node.service.migrations)
    await ensure_topics(node.cluster, needed_by(node.service))
    for topic in await node.cluster.compacted(node.service.readers.keys() & topics.INPUTS):
        node.log.warning("a compacted topic loses events; set its cleanup.policy to delete", topic=topic)


async def _keep_trying(node: Node, name: str, loop: Loop) -> None:
    failures = 0
    while node.running:
        began = time.monotonic()
        recovered = asyncio.get_running_loop().call_later(_RECOVERED_AFTER_S, node.failing.pop, name, None)
        try:
            await loop(node)
            node.failing.pop(name, None)
            return
        except CannotContinueError:
            raise
        except Exception as error:
            recovered.cancel()
            failures = 1 if time.monotonic() - began > 10 else failures + 1
            node.failing[name] = reason = describe(error)
            if not is_outage(error):
                node.log.exception("fault", loop=name)
            elif failures & (failures - 1) == 0:
                node.log.warning("waiting", loop=name, error=reason, failures=failures)
            await node.pause(min(0.1 * 2 ** min(failures, 10), _MOST_BACK_OFF_S) * random.uniform(0.5, 1))


async def _say_alive(node: Node) -> None:
    beats = itertools.count(1)
    while node.beat("heartbeat"):
        await node.store.execute(COMMON.say_alive, node.replica)
        if next(beats) % 3 == 0 and await node.store.fetch(COMMON.end_frozen, FROZEN_AFTER_S):
            node.log.warning("ended the session of a frozen replica")
        await node.pause(2)
    with suppress(Exception):
        await node.store.execute(COMMON.say_gone, node.replica)

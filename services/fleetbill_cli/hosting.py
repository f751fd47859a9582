"""Runs services in this process until it is told to stop."""

import asyncio
import gc
import signal
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from typing import Final, TypeAlias

import uvloop

from fleetbill_contracts.services import OPTIONAL_SERVICES
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import NotAllowedError
from fleetbill_runtime.hosting import http, runner
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.replica import Clock, Replica

# Called once every service has started. Setting the event ends the process.
WhenReady: TypeAlias = Callable[[Sequence[Replica], asyncio.Event], Awaitable[None]]

_LAST_WAIT_S: Final = 1


def host(
    names: Sequence[str],
    settings: Settings,
    *,
    address: str = "127.0.0.1",
    port: int | None = 0,
    when_ready: WhenReady | None = None,
    clock: Clock = time.time_ns,
) -> None:
    """Returns after SIGINT or SIGTERM, once the services have drained."""
    for name in names:
        service_named(name)
    # Batches make and drop many small objects and no cycles, so frequent collections would find nothing.
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)
    loop, stop = uvloop.new_event_loop(), asyncio.Event()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in handlers:
        loop.add_signal_handler(number, stop.set)
    try:
        loop.run_until_complete(_serve(names, settings, (address, port), when_ready, clock, stop))
    finally:
        # Not asyncio.run, which would wait without limit for a client whose server is unreachable.
        if left := asyncio.all_tasks(loop):
            loop.set_exception_handler(lambda *_: None)
            for task in left:
                task.cancel()
            loop.run_until_complete(asyncio.wait(left, timeout=_LAST_WAIT_S))
        for number, handler in handlers.items():
            loop.remove_signal_handler(number)
            signal.signal(number, handler)


async def _serve(
    names: Sequence[str],
    settings: Settings,
    where: tuple[str, int | None],
    when_ready: WhenReady | None,
    clock: Clock,
    stop: asyncio.Event,
) -> None:
    async with AsyncExitStack() as stack:
        listener, url = http.listen(*where)
        stack.enter_context(listener)
        if settings.advertise_url is None:
            settings = settings.model_copy(update={"advertise_url": http.url_for_others(listener)})
        replicas = [
            await stack.enter_async_context(runner.opened(service_named(name), settings, clock))
            for name in names
        ]
        for replica in replicas:
            replica.url = url
        replicas[0].log.info("listening", services=names, at=url)
        parts = [asyncio.create_task(_run(replica, replicas, stop)) for replica in replicas]
        parts.append(asyncio.create_task(http.serve(replicas, listener, stop)))
        ready = asyncio.create_task(_announce(replicas, when_ready, stop))

        def stop_on_failure(done: asyncio.Task[None]) -> None:
            if not done.cancelled() and done.exception():
                stop.set()

        for task in (*parts, ready):
            task.add_done_callback(stop_on_failure)
        await asyncio.wait(parts)
        ready.cancel()
        for task in (*parts, ready):
            if task.done() and not task.cancelled():
                task.result()


async def _run(replica: Replica, replicas: list[Replica], stop: asyncio.Event) -> None:
    """An optional service that may not have its topic or schema is left out, unless the process has nothing else to run."""
    try:
        await runner.run(replica, stop)
    except NotAllowedError as refusal:
        if replica.name not in OPTIONAL_SERVICES or OPTIONAL_SERVICES.issuperset(
            other.name for other in replicas
        ):
            raise
        replica.log.warning("left out", reason=str(refusal))
        replica.left_out = True
        replica.started.set()


async def _announce(replicas: Sequence[Replica], when_ready: WhenReady | None, stop: asyncio.Event) -> None:
    for replica in replicas:
        await replica.started.wait()
    replicas = [replica for replica in replicas if not replica.left_out]
    replicas[0].log.info("ready", services=[replica.name for replica in replicas], url=replicas[0].url)
    if when_ready is not None:
        await when_ready(replicas, stop)

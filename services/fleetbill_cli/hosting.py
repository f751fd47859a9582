"""Runs services in this process until it is told to stop."""

import asyncio
import gc
import signal
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from typing import Final, TypeAlias

import uvloop

from fleetbill_cli.services import service_named
from fleetbill_runtime import http, running
from fleetbill_runtime.node import Clock, Node
from fleetbill_runtime.settings import Settings

# Called once every service has started. Setting the event ends the process.
WhenReady: TypeAlias = Callable[[Sequence[Node], asyncio.Event], Awaitable[None]]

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
        # Not asyncio.run, which would wait without limit for a client whose server is away.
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
        nodes = [
            await stack.enter_async_context(running.opened(service_named(name), settings, clock))
            for name in names
        ]
        for node in nodes:
            node.url = url
        nodes[0].log.info("listening", services=names, at=url)
        parts = [asyncio.create_task(running.run(node, stop)) for node in nodes]
        parts.append(asyncio.create_task(http.serve(nodes, listener, stop)))
        ready = asyncio.create_task(_announce(nodes, when_ready, stop))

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


async def _announce(nodes: Sequence[Node], when_ready: WhenReady | None, stop: asyncio.Event) -> None:
    for node in nodes:
        await node.started.wait()
    nodes[0].log.info("ready", services=[node.name for node in nodes], url=nodes[0].url)
    if when_ready is not None:
        await when_ready(nodes, stop)

"""One HTTP server for all the services of a process."""

import asyncio
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.routing import BaseRoute, Mount

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.node import Node


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """The socket, and the URL at which this machine reaches it."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise RefusedError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another --port."
        ) from None
    reached = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    return listener, f"http://{reached}:{listener.getsockname()[1]}"


def application(nodes: Sequence[Node]) -> Starlette:
    """Each service's routes are under /services/NAME; the portal has the root."""
    routes: list[BaseRoute] = []
    for node in sorted(nodes, key=lambda node: node.name == "portal"):
        if node.service.app is not None:
            routes.append(
                Mount("" if node.name == "portal" else f"/services/{node.name}", node.service.app(node))
            )
    return Starlette(routes=routes)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The process that hosts the services has the signals."""
        yield


async def serve(nodes: Sequence[Node], listener: socket.socket, stop: asyncio.Event) -> None:
    config = uvicorn.Config(
        application(nodes),
        log_config=None,
        access_log=False,
        lifespan="off",
        server_header=False,
        timeout_graceful_shutdown=3,
    )
    server = _Server(config)
    serving, stopping = asyncio.create_task(server.serve([listener])), asyncio.create_task(stop.wait())
    await asyncio.wait([serving, stopping], return_when=asyncio.FIRST_COMPLETED)
    server.should_exit = True
    stopping.cancel()
    await serving

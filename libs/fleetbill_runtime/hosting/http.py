"""One HTTP server for all the services of a process."""

import asyncio
import ipaddress
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Final

import uvicorn
from starlette.applications import Starlette
from starlette.routing import BaseRoute, Mount

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.observability.routes import monitoring_routes
from fleetbill_runtime.replica import Replica

USUAL_PORT: Final = 8080


def listen(host: str, port: int | None) -> tuple[socket.socket, str]:
    """The socket, and the URL at which this machine reaches it. No port means the usual one, if that is free."""
    if port is None:
        with suppress(RefusedError):
            return listen(host, USUAL_PORT)
        return listen(host, 0)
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


def url_for_others(listener: socket.socket) -> str:
    """Where other processes reach it. On all addresses, that is the address of this host's name, or the name."""
    host, port, *_ = listener.getsockname()
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
        # The name of a pod or container may mean nothing outside it.
        with suppress(OSError):
            address = str(socket.getaddrinfo(host, None, listener.family)[0][4][0])
            host = host if ipaddress.ip_address(address).is_loopback else address
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def application(replicas: Sequence[Replica]) -> Starlette:
    """Each service's routes are under /services/NAME; the portal has the root."""
    routes: list[BaseRoute] = [*monitoring_routes(replicas)]
    for replica in sorted(replicas, key=lambda replica: replica.name == "portal"):
        if replica.service.app is not None:
            routes.append(
                Mount(
                    "" if replica.name == "portal" else f"/services/{replica.name}",
                    replica.service.app(replica),
                )
            )
    return Starlette(routes=routes)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The process that hosts the services handles the signals."""
        yield


async def serve(replicas: Sequence[Replica], listener: socket.socket, stop: asyncio.Event) -> None:
    config = uvicorn.Config(
        application(replicas),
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

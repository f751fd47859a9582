"""Gives a service its HTTP routes, and tells the portal where they are. Views are imported when first asked."""

import hmac
import json
import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, Final, NamedTuple

from fleetbill_contracts.messages import envelop
from fleetbill_contracts.topics import DIRECTORY
from fleetbill_runtime import outbox
from fleetbill_runtime.node import Node, Service
from fleetbill_runtime.sending import Outgoing

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_REPEAT_S: Final = 6 * 3600  # The topic may have been given a retention.
# It opens this process's views, which only read. Whoever can read it in Kafka can read every event there too.
_OWN_KEY: Final = secrets.token_urlsafe(32)


class Address(NamedTuple):
    service: str
    url: str
    key: str | None  # None if FLEETBILL_SERVICE_TOKEN is set
    at: int


# By namespace and service, the replicas of this process.
hosted_here: Final[dict[tuple[str, str], Address]] = {}


def with_views(service: Service) -> Service:
    """The service's package must have a module `views.handlers` with `HANDLERS`."""
    return replace(service, app=_app, loops={**service.loops, "directory": _announce})


async def _announce(node: Node) -> None:
    url = node.settings.advertise_url or node.url
    while url and node.running:
        address = Address(node.name, url, None if node.settings.service_token else _OWN_KEY, node.clock())
        data, name = json.dumps(address._asdict()).encode(), f"{node.replica}:{address.at}"
        value = envelop("service.announced", node.source, name, node.name, address.at, data)
        async with node.store.transaction() as connection:
            await outbox.queue(connection, [Outgoing(DIRECTORY, node.name, value)])
        node.outbox_bell.ring()
        await node.pause(_REPEAT_S)


def _app(node: Node) -> "ASGIApp":
    key = node.settings.service_token or _OWN_KEY
    if node.url:
        hosted_here[node.settings.namespace, node.name] = Address(node.name, node.url, key, node.clock())

    async def app(scope: "Scope", receive: "Receive", send: "Send") -> None:
        from fleetbill_runtime.views import routes

        if scope["type"] == "http":
            given = dict(scope["headers"]).get(b"authorization", b"")
            allowed = hmac.compare_digest(given, f"Bearer {key}".encode())
            response = await routes.respond(node, scope, receive) if allowed else routes.unauthorized()
            await response(scope, receive, send)

    return app

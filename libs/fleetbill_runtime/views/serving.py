"""Gives a service its HTTP routes, and tells the portal where they are. Views are imported when first asked."""

import hmac
import json
import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, Final, NamedTuple

from fleetbill_contracts.messages import envelop
from fleetbill_contracts.topics import DIRECTORY
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.replica import Replica, Service

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_REPEAT_S: Final = 6 * 3600  # The topic may have been given a retention.
# It opens this process's views. They only read, except that delivery's can retry or dismiss what has failed,
# and invoicing's can close a month that has ended.
# Whoever can read it in Kafka can read every event there too.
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


async def _announce(replica: Replica) -> None:
    url = replica.settings.advertise_url or replica.url
    while url and replica.running:
        address = Address(
            replica.name, url, None if replica.settings.service_token else _OWN_KEY, replica.clock()
        )
        data, name = json.dumps(address._asdict()).encode(), f"{replica.id}:{address.at}"
        value = envelop("service.announced", replica.source, name, replica.name, address.at, data)
        async with replica.store.transaction() as connection:
            await outbox.queue(connection, [Outgoing(DIRECTORY, replica.name, value)])
        replica.outbox_wakeup.wake()
        await replica.pause(_REPEAT_S)


def _app(replica: Replica) -> "ASGIApp":
    key = replica.settings.service_token or _OWN_KEY
    if replica.url:
        hosted_here[replica.settings.namespace, replica.name] = Address(
            replica.name, replica.url, key, replica.clock()
        )

    async def app(scope: "Scope", receive: "Receive", send: "Send") -> None:
        from fleetbill_runtime.views import routes

        if scope["type"] == "http":
            given = dict(scope["headers"]).get(b"authorization", b"")
            allowed = hmac.compare_digest(given, f"Bearer {key}".encode())
            response = await routes.respond(replica, scope, receive) if allowed else routes.unauthorized()
            await response(scope, receive, send)

    return app

"""Two actions that are each allowed can make a loophole together, so an account's related actions take turns.

A lease is a row and not a lock, so that it keeps no connection while the services are asked.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from hashlib import sha256
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_portal.links import UnavailableError
from fleetbill_portal.tokens import SQL
from fleetbill_portal.visits import Visit

_WAIT_S: Final = 30
_RETRY_S: Final = 0.05


def _keys(event: Event) -> list[bytes]:
    """Always in this order, so that two actions never wait for each other."""
    names = [["subject", event.account, event.subject]] if event.subject else []
    if email := event.data.get("email"):
        names.append(["email", email.strip().casefold()])
    return [sha256(json.dumps(name).encode()).digest() for name in names]


@asynccontextmanager
async def turn_for(visit: Visit, event: Event) -> AsyncIterator[None]:
    keys = [] if visit.token.operator else _keys(event)
    store, deadline = visit.replica.store, time.monotonic() + _WAIT_S
    try:
        for key in keys:
            while not await store.fetch(SQL.take_lease, key, event.id):
                if time.monotonic() > deadline:
                    raise UnavailableError("A related action is still under way. Try again in a moment.")
                await asyncio.sleep(_RETRY_S)
        yield
    finally:
        if keys:
            await store.execute(SQL.end_leases, event.id)

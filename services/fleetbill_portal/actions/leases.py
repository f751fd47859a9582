"""Two actions that are each allowed can make a loophole together, so an account's related actions take turns.

A lease is a row and not a lock, so that it keeps no connection while the services are asked.
"""

import asyncio
import json
import random
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from hashlib import sha256
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_portal.links import UnavailableError
from fleetbill_portal.visits import Visit
from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_portal", "sql/leases.sql")

_WAIT_S: Final = 30
_RETRY_S: Final = 0.05
# After a crash, this is how long the subjects are blocked.
_LEASE_S: Final = 60
_BULK_LEASE_S: Final = 180


def _keys(event: Event, subjects: Sequence[str]) -> list[bytes]:
    names = [["subject", event.account, subject] for subject in subjects or [event.subject] if subject]
    if email := event.data.get("email"):
        names.append(["email", email.strip().casefold()])
    if subjects and "plan" in event.data:  # Two lists of devices must not count on the same credits.
        names.append(["credits", event.account, event.data["plan"]])
    return [sha256(json.dumps(name).encode()).digest() for name in names]


@asynccontextmanager
async def turn_for(visit: Visit, event: Event, subjects: Sequence[str] = ()) -> AsyncIterator[None]:
    """A bulk action passes its `subjects`, each once. It gets its turn for all of them together, or waits."""
    keys = [] if visit.token.operator else _keys(event, subjects)
    store, deadline = visit.replica.store, time.monotonic() + _WAIT_S
    lease_s = _BULK_LEASE_S if subjects else _LEASE_S
    try:
        while keys and await store.value(SQL.take, keys, event.id, lease_s) < len(keys):
            await store.execute(SQL.give_back, event.id)
            await store.execute(SQL.forget_expired)
            if time.monotonic() > deadline:
                raise UnavailableError("A related action is still under way. Try again in a moment.")
            await asyncio.sleep(_RETRY_S * (1 + random.random() + len(keys) / 1000))
        yield
    finally:
        if keys:
            await store.execute(SQL.give_back, event.id)
            await store.execute(SQL.forget_expired)

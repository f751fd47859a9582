"""After an upgrade that changes the rules, each service derives its state again, once."""

import asyncio
from typing import Final

from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.postgres.long_steps import keeping_alive
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Loop, Replica
from fleetbill_runtime.rules_version import RULES_VERSION

SQL: Final = Queries("fleetbill_runtime", "upgrades.sql")


async def upgrade(replica: Replica, also: Loop | None = None) -> None:
    """Returns once the store follows this version's rules. One replica rebuilds it, and the others wait.

    The version is raised last, so a rebuild that is cut short starts again. `also` is done just before that.
    """
    store = replica.store
    while await _derived_by(store, replica) != RULES_VERSION:
        await store.execute(
            SQL.require, RULES_VERSION
        )  # From here on, a trigger refuses older replicas' writes.
        async with store.transaction() as connection:
            if await connection.fetchval(SQL.try_lock):
                if await _derived_by(connection, replica) not in (None, RULES_VERSION):
                    await keeping_alive(connection, _rebuild(replica, also))
                await connection.execute(SQL.set_derived, RULES_VERSION)
                continue
        await asyncio.sleep(0.1)


async def _derived_by(source: Store | Connection, replica: Replica) -> int | None:
    """None for a new store."""
    [(required, derived)] = await source.fetch(SQL.versions)
    if required > RULES_VERSION:
        raise CannotContinueError(
            f"The store {replica.store.schema} was upgraded by a newer fleetbill (rules version {required}). "
            "Run that version."
        )
    return None if derived is None else int(derived)


async def _rebuild(replica: Replica, also: Loop | None) -> None:
    replica.log.info("rebuilding for new rules", rules_version=RULES_VERSION)
    await replica.service.rebuild(replica.store, replica.settings)
    if also is not None:
        await also(replica)
    replica.work_wakeup.wake()
    replica.outbox_wakeup.wake()

"""Finds revisions that never arrive whole. Until one does, the store has only the account's older figures."""

import asyncio
from contextlib import suppress
from typing import Final

from fleetbill_contracts.topics import USAGE
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.waiting import until_none

_STAGED: Final = "SELECT DISTINCT account, meter, revision, edition FROM staged_sheets"
_PATIENCE_S: Final = 5  # A sender publishes the messages of one revision back to back.


async def incomplete_revisions(replica: Replica, topic: str) -> dict[str, str]:
    """By account, the reason to hold it. Call this once the topic is stored as far as its senders have sealed."""
    waiting = {tuple(row) for row in await replica.store.fetch(_STAGED)}

    async def still_waiting() -> bool:
        waiting.intersection_update(tuple(row) for row in await replica.store.fetch(_STAGED))
        return bool(waiting)

    if waiting:
        with suppress(TimeoutError):
            await asyncio.wait_for(until_none(still_waiting), _PATIENCE_S)
        await until_stored(replica.store, await replica.cluster.ends([topic]), [topic])
        await still_waiting()
    return {
        account: f"part of its {meter} {topic} never reached {replica.name}; "
        f"run `fleetbill rebuild {meter if topic == USAGE else 'rating'}` and close again"
        for account, meter, *_ in sorted(waiting)
    }

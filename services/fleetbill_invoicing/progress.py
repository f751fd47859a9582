"""How far a close has come."""

from dataclasses import dataclass

from fleetbill_contracts.topics import SERVICES
from fleetbill_invoicing.store import SQL
from fleetbill_runtime import closes
from fleetbill_runtime.store import Store
from fleetbill_runtime.stored_json import from_json


@dataclass(frozen=True)
class Closed:
    issued: int
    held: dict[str, str]


async def outcome(store: Store, close: str) -> Closed | None:
    rows = await store.fetch(SQL.result, close)
    return Closed(rows[0]["issued"], from_json(rows[0]["held"])) if rows else None


async def finished(store: Store, close: str) -> bool:
    """True with no outcome if the store was restored after the close."""
    return bool(await store.value(closes.SQL.is_finished, close))


async def waiting_for(store: Store, close: str) -> list[str]:
    """The services whose turn it is in a close that has not finished."""
    number = await store.value(closes.SQL.last_round, close)
    if number is None:
        return ["invoicing"]
    sealed = {seal.service for seal in await closes.seals_of(store, close, number) if not seal.part}
    missing = [name for name in SERVICES if name not in sealed]
    return missing[:-2] or missing[:1]

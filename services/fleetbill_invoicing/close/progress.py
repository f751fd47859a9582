"""How far a close has come."""

from dataclasses import dataclass

from fleetbill_contracts.messages import CloseRequested
from fleetbill_contracts.services import METER_NAMES, billing_services_in_use
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.json_text import from_json
from fleetbill_runtime.postgres.store import Store


@dataclass(frozen=True)
class CloseOutcome:
    issued: int
    held: dict[str, str]


async def outcome(store: Store, close: str) -> CloseOutcome | None:
    rows = await store.fetch(SQL.result, close)
    return CloseOutcome(rows[0]["issued"], from_json(rows[0]["held"])) if rows else None


async def finished(store: Store, close: str) -> bool:
    """True with no outcome if the store was restored after the close."""
    return bool(await store.value(closes.SQL.is_finished, close))


async def waiting_for(store: Store, close: str) -> list[str]:
    """The services whose turn it is in a close that has not finished."""
    body = await store.value(closes.SQL.last_round, close)
    if body is None:
        return ["invoicing"]
    request = CloseRequested.model_validate_json(body)
    sealed = {seal.service for seal in await closes.seals_of(store, close, request.round) if not seal.part}
    missing = [name for name in billing_services_in_use(request.cut) if name not in sealed]
    return [name for name in missing if name in METER_NAMES] or missing[:1]

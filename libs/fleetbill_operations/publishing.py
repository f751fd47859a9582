"""Tells when a catalog that is being published reaches into closed months."""

import asyncpg

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, month_name, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.event_store.loading import load_catalogs
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.store import Store


async def catalog_warnings(settings: Settings, catalogs: list[Event]) -> list[str]:
    """One mistyped `from` can reprice years of history."""
    try:
        async with Store(settings, "invoicing") as store, store.transaction() as connection:
            closed, known = (
                await connection.fetchval(closes.SQL.closed_through),
                await load_catalogs(connection),
            )
    except asyncpg.UndefinedTableError:
        return []
    except Exception as error:
        if is_outage(error) or isinstance(error, RefusedError):
            return [
                "Invoicing's store is out of reach, so it is not known whether a catalog reaches into closed months."
            ]
        raise
    warnings = []
    for event in catalogs:
        start, current = (
            parse_month(event.data["from"]),
            known.find(event.subject, parse_month(event.data["from"])),
        )
        if closed is None or (
            current and current.catalog.model_dump(by_alias=True, exclude_none=True) == event.data
        ):
            continue
        earliest = start <= min(known.starts(event.subject), default=BEGINNING)
        if start <= closed or earliest:
            reach = f"reaches into closed months (through {month_name(closed)})"
        elif start == closed + 1:
            reach = f"reaches what the invoices of closed {month_name(closed)} billed in advance"
        else:
            continue
        warnings.append(
            f"Catalog {event.subject!r} from {event.data['from']} {reach}. What it changes comes as late lines: see "
            f"`fleetbill close {month_text(closed + 1)} --dry-run`. To take it back, void event {event.id!r} of source {event.source!r}."
        )
    return warnings

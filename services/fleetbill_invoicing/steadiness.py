"""Finds accounts whose terms changed while a close ran. The services may then not all have had the same."""

from collections.abc import Collection
from typing import Any

from asyncpg import Record

from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.topics import ACCOUNTS, CATALOG, VOID
from fleetbill_core.calendar import Month
from fleetbill_metering.event_set import EventSet, terms_of_all
from fleetbill_metering.terms import Terms
from fleetbill_runtime.event_rows import SQL, account_place, to_event
from fleetbill_runtime.store import Connection
from fleetbill_runtime.stored_events import families

_SHARED = (CATALOG, "account.configured", VOID)


def _in_effect(terms: Terms, through: Month) -> dict[tuple[str, Month], Any]:
    """All in a family's terms that more than one service bills by, through the month billed in advance."""
    found = {}
    for member in terms.family.values():
        for month in range(member.first, through + 2):
            settings, edition = member.settings(month), member.find_edition(month)
            shared = settings.fields.get("prices"), settings.user_minimum, settings.environment_of
            found[member.account, month] = shared, edition and edition.catalog
    return found


async def unsteady(
    connection: Connection, accounts: Collection[str], cut: Offsets, through: Month
) -> set[str]:
    """Store the accounts topic to its present end first."""
    ends = cut.get(ACCOUNTS, [])

    def in_cut(row: Record) -> bool:
        return bool(row["partition"] < len(ends) and row["log_offset"] < ends[row["partition"]])

    places = sorted({account_place(name) for name in ("", *await families(connection, accounts))})
    if not await connection.fetchval(SQL.any_terms_beyond, places, _SHARED, ends):
        return set()
    rows = [row for row in await connection.fetch(SQL.terms_at_places, places) if row["type"] in _SHARED]
    then, now = (
        terms_of_all(EventSet(map(to_event, own)).standing(), accounts)
        for own in (filter(in_cut, rows), rows)
    )
    return {name for name in accounts if _in_effect(then[name], through) != _in_effect(now[name], through)}

"""Finds accounts whose config changed while a close ran, so that the services may have used different ones."""

from collections.abc import Collection
from typing import Any

from asyncpg import Record

from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.sections import MONTHLY_SETTINGS
from fleetbill_contracts.topics import ACCOUNTS, CATALOG, VOID
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_runtime.event_store.loading import families
from fleetbill_runtime.event_store.rows import SQL, account_hash, to_event
from fleetbill_runtime.postgres.store import Connection

_SHARED = (CATALOG, "account.configured", VOID)


def _in_effect(config: AccountConfig, through: Month) -> dict[tuple[str, Month], Any]:
    """What more than one service reads of a family's config, through the month billed in advance."""
    in_effect = {}
    for member in config.family.values():
        for month in range(member.first, through + 2):
            settings, version = member.settings(month), member.find_catalog_version(month)
            shared = [settings.fields.get(name) for name in MONTHLY_SETTINGS]
            in_effect[member.account, month] = shared, version and version.catalog
    return in_effect


async def drifted_accounts(
    connection: Connection, accounts: Collection[str], cut: Offsets, through: Month
) -> set[str]:
    """Store the accounts topic to its present end first."""
    ends = cut.get(ACCOUNTS, [])

    def in_cut(row: Record) -> bool:
        return bool(row["partition"] < len(ends) and row["log_offset"] < ends[row["partition"]])

    hashes = sorted({account_hash(name) for name in ("", *await families(connection, accounts))})
    if not await connection.fetchval(SQL.any_terms_beyond, hashes, _SHARED, ends):
        return set()
    rows = [row for row in await connection.fetch(SQL.terms_at_places, hashes) if row["type"] in _SHARED]
    then, now = (
        configs_of_all(EventSet(map(to_event, state)).standing(), accounts)
        for state in (filter(in_cut, rows), rows)
    )
    return {name for name in accounts if _in_effect(then[name], through) != _in_effect(now[name], through)}

"""Reads stored events back: subjects' histories, and account configs."""

from collections.abc import Collection, Iterable

from fleetbill_contracts.events import Event
from fleetbill_metering.account_config import AccountConfig, link_families
from fleetbill_metering.catalogs import Catalogs
from fleetbill_runtime.event_store.rows import (
    CONFIG_BUCKET,
    SQL,
    SUBJECT_BUCKET,
    account_hash,
    subject_hash_of,
    to_event,
)
from fleetbill_runtime.postgres.store import Connection

# The one set of catalogs last read, under the keys of its events and where they were read.
_catalogs: dict[tuple[tuple[object, ...], ...], Catalogs] = {}


async def histories(
    connection: Connection, subjects: Iterable[tuple[str, str]]
) -> dict[tuple[str, str], list[Event]]:
    """By account and subject, the events that are not voided, in order. Summed records are left out."""
    by_subject: dict[tuple[str, str], list[Event]] = {subject: [] for subject in subjects}
    hashes = sorted({subject_hash_of(*subject) for subject in by_subject})
    for row in await connection.fetch(SQL.at_places, SUBJECT_BUCKET, hashes) if hashes else ():
        if (history := by_subject.get((row[0], row[1]))) is not None:
            history.append(to_event(row))
    for history in by_subject.values():
        if len(history) > 1:
            history.sort(key=Event.order)
    return by_subject


async def families(connection: Connection, accounts: Collection[str]) -> dict[str, set[str]]:
    """For these accounts and their relatives, all the accounts that `environment_of` ever linked them to."""
    family_of = {account: {account} for account in accounts}
    for account, relative in await connection.fetch(SQL.families, list(accounts)):
        smaller, larger = family_of.setdefault(account, {account}), family_of.setdefault(relative, {relative})
        if smaller is not larger:
            smaller, larger = sorted((smaller, larger), key=len)
            larger |= smaller
            family_of.update(dict.fromkeys(smaller, larger))
    return family_of


async def load_catalogs(connection: Connection) -> Catalogs:
    version = tuple(tuple(row) for row in await connection.fetch(SQL.catalog_keys))
    if version not in _catalogs:
        rows = await connection.fetch(SQL.at_places, CONFIG_BUCKET, [account_hash("")])
        catalogs = Catalogs(to_event(row) for row in rows if not row["account"])
        if tuple(tuple(row) for row in await connection.fetch(SQL.catalog_keys)) != version:
            return catalogs
        _catalogs.clear()
        _catalogs[version] = catalogs
    return _catalogs[version]


async def load_configs(connection: Connection, accounts: Collection[str]) -> dict[str, AccountConfig]:
    """Pass whole families where environments matter."""
    catalogs = await load_catalogs(connection)
    events: dict[str, list[Event]] = {account: [] for account in accounts}
    for row in await connection.fetch(SQL.at_places, CONFIG_BUCKET, sorted({*map(account_hash, accounts)})):
        if row["account"] in events:
            events[row["account"]].append(to_event(row))
    return configs_from(events, catalogs)


def configs_from(events: dict[str, list[Event]], catalogs: Catalogs) -> dict[str, AccountConfig]:
    everyone = {account: AccountConfig(account, events[account], catalogs) for account in events}
    link_families(everyone)
    return everyone

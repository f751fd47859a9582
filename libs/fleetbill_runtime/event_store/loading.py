"""Reads stored events back: subjects' histories, and accounts' terms."""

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
    """By account and subject, the standing events in order. Traffic is not among them."""
    found: dict[tuple[str, str], list[Event]] = {subject: [] for subject in subjects}
    hashes = sorted({subject_hash_of(*subject) for subject in found})
    for row in await connection.fetch(SQL.at_places, SUBJECT_BUCKET, hashes) if hashes else ():
        if (history := found.get((row[0], row[1]))) is not None:
            history.append(to_event(row))
    for history in found.values():
        if len(history) > 1:
            history.sort(key=Event.order)
    return found


async def families(connection: Connection, accounts: Collection[str]) -> dict[str, set[str]]:
    """For these accounts and their relatives, all the accounts that `environment_of` ever linked them to."""
    found = {account: {account} for account in accounts}
    for account, relative in await connection.fetch(SQL.families, list(accounts)):
        one, other = found.setdefault(account, {account}), found.setdefault(relative, {relative})
        if one is not other:
            one, other = sorted((one, other), key=len)
            other |= one
            found.update(dict.fromkeys(one, other))
    return found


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
    everyone = {account: AccountConfig(account, own, catalogs) for account, own in events.items()}
    link_families(everyone)
    return everyone

"""Reads stored events back: subjects' histories, and account configs."""

from collections.abc import Collection, Iterable, Mapping
from hashlib import blake2b
from typing import Final, NamedTuple

from asyncpg import Record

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

_WORTH_KEEPING: Final = 50  # events
_MOST_KEPT: Final = 40_000


class _Kept(NamedTuple):
    version: bytes
    configs: dict[str, AccountConfig]
    events: int


# What was last parsed: by schema, and by schema and linked accounts. The least recently used comes first.
_catalogs: dict[str, tuple[str | None, Catalogs]] = {}
_configs: dict[tuple[str, ...], _Kept] = {}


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
    return _linked(accounts, await connection.fetch(SQL.families, list(accounts)))


def _linked(accounts: Iterable[str], links: Iterable[Record]) -> dict[str, set[str]]:
    family_of = {account: {account} for account in accounts}
    for account, relative in links:
        smaller, larger = family_of.setdefault(account, {account}), family_of.setdefault(relative, {relative})
        if smaller is not larger:
            smaller, larger = sorted((smaller, larger), key=len)
            larger |= smaller
            family_of.update(dict.fromkeys(smaller, larger))
    return family_of


def distinct(family_of: Mapping[str, set[str]]) -> list[list[str]]:
    """Each family once, in the order of its first mention, with its accounts sorted."""
    return [sorted(family) for family in {id(family): family for family in family_of.values()}.values()]


async def _versions(connection: Connection, accounts: list[str]) -> tuple[str, dict[str, str | None]]:
    [(schema, versions)] = await connection.fetch(SQL.config_versions, accounts)
    return schema, dict(zip(accounts, versions, strict=True))


async def load_catalogs(connection: Connection) -> Catalogs:
    schema, versions = await _versions(connection, [""])
    return await _catalogs_at(connection, schema, versions[""])


async def _catalogs_at(connection: Connection, schema: str, version: str | None) -> Catalogs:
    if (kept := _catalogs.get(schema)) and kept[0] == version:
        return kept[1]
    rows = await connection.fetch(SQL.at_places, CONFIG_BUCKET, [account_hash("")])
    catalogs = Catalogs(to_event(row) for row in rows if not row["account"])
    if await _versions(connection, [""]) == (
        schema,
        {"": version},
    ):  # Without a snapshot, it may have changed.
        _catalogs[schema] = version, catalogs
    return catalogs


async def load_configs(connection: Connection, accounts: Collection[str]) -> dict[str, AccountConfig]:
    """Pass whole families where environments matter. The result may be shared, so do not change it."""
    return (await load_versioned_configs(connection, accounts))[0]


async def load_versioned_configs(
    connection: Connection, accounts: Collection[str]
) -> tuple[dict[str, AccountConfig], dict[str, bytes]]:
    """Also gives each config's version, which changes with its events, its relatives' and the catalogs."""
    names = ["", *accounts]
    schema, stored = await _versions(connection, names)
    catalogs = await _catalogs_at(connection, schema, stored[""])
    links = await connection.fetch(SQL.links_among, names) if len(accounts) > 1 else []
    configs: dict[str, AccountConfig] = {}
    versions: dict[str, bytes] = {}
    missing = []
    for family in distinct(_linked(accounts, links)):
        version = blake2b(repr([stored[name] for name in ("", *family)]).encode(), digest_size=16).digest()
        versions.update(dict.fromkeys(family, version))
        if (kept := _configs.pop((schema, *family), None)) and kept.version == version:
            _configs[schema, *family] = kept
            configs |= kept.configs
        else:
            missing.append(family)
    configs |= await _parse(connection, [name for family in missing for name in family], catalogs)
    sizes = ((family, sum(len(configs[name].events) for name in family)) for family in missing)
    large = [(family, events) for family, events in sizes if events >= _WORTH_KEEPING]
    if large and await _versions(connection, names) == (schema, stored):
        for family, events in large:
            _configs[schema, *family] = _Kept(
                versions[family[0]], {name: configs[name] for name in family}, events
            )
        _forget_oldest()
    return {name: configs[name] for name in accounts}, versions


async def _parse(connection: Connection, accounts: list[str], catalogs: Catalogs) -> dict[str, AccountConfig]:
    events: dict[str, list[Event]] = {account: [] for account in accounts}
    hashes = sorted({*map(account_hash, accounts)})
    for row in await connection.fetch(SQL.at_places, CONFIG_BUCKET, hashes) if hashes else ():
        if row["account"] in events:
            events[row["account"]].append(to_event(row))
    return configs_from(events, catalogs)


def _forget_oldest() -> None:
    newer_events = 0
    for key, kept in reversed(_configs.copy().items()):
        if newer_events > _MOST_KEPT:
            _configs.pop(key, None)
        newer_events += kept.events


def configs_from(events: dict[str, list[Event]], catalogs: Catalogs) -> dict[str, AccountConfig]:
    everyone = {account: AccountConfig(account, events[account], catalogs) for account in events}
    link_families(everyone)
    return everyone

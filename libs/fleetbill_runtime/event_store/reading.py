"""Reads stored events for those who need not know whether they are packed."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fleetbill_core.calendar import NEVER, Month
from fleetbill_runtime.event_store import packs
from fleetbill_runtime.event_store.rows import CONFIG_BUCKET, SQL, Row, StoredRow, account_hash
from fleetbill_runtime.postgres.store import Connection, Store, columns


async def all_rows(connection: Connection, accounts: Sequence[str]) -> list[StoredRow]:
    """Every stored event of these accounts, voids and voided ones too. Use one snapshot (repeatable read)."""
    buckets = [row["shelf"] for row in await connection.fetch(SQL.shelves)]
    rows = await connection.fetch(SQL.of_accounts, buckets, accounts, [*map(account_hash, accounts)])
    return [*rows, *await packs.of_accounts(connection, accounts)]


async def find_rows(connection: Connection, rows: Collection[Row]) -> dict[bytes, StoredRow]:
    """By key, what is stored under the ids of these rows. A packed record is found by its subject and month."""
    unpacked = await connection.fetch(SQL.by_keys, [row.key for row in rows])
    return {**{row["key"]: row for row in unpacked}, **await packs.like(connection, rows)}


async def find_by_key(connection: Connection, account: str, key: bytes) -> StoredRow | None:
    """It may have to search all of the account's packs."""
    return await connection.fetchrow(SQL.by_keys, [key]) or (
        await packs.search(connection, account, [key])
    ).get(key)


async def packed_records(
    connection: Connection, since: Mapping[tuple[str, str], Month], through: Month = NEVER
) -> list[dict[str, Any]]:
    """The packed records of each account and subject, from its month on.

    Each has `voids`: the partition and offset of every void that names it.
    """
    rows = await packs.of_subjects(connection, since, through)
    voids: dict[bytes, list[list[int]]] = {}
    for key, *position in await connection.fetch(SQL.voids_of, [row["key"] for row in rows]) if rows else ():
        voids.setdefault(key, []).append(position)
    for row in rows:
        row["voids"] = voids.get(row["key"], [])
    return rows


async def packed_counts(source: Store | Connection) -> dict[str, int]:
    """By event type, how many records are in packs."""
    return {kind: int(count) for kind, count in await source.fetch(packs.SQL.counts)}


async def put_back(connection: Connection, rows: Collection[Row]) -> None:
    """Stores these rows in place of whatever has their ids. It adds no work, so a rebuild must follow."""
    if not rows:
        return
    batch = await connection.fetchval(SQL.begin_batch)
    await packs.unpack(connection, (await packs.like(connection, rows)).values())
    await connection.execute(SQL.remove, [row.key for row in rows])
    await connection.execute(SQL.insert, batch, *columns(sorted(rows)))
    await note_config_changes(connection, rows)


async def note_config_changes(connection: Connection, rows: Collection[Row]) -> None:
    """A void of an event of the accounts topic is stored under the account's own hash, as those events are."""
    changed = {
        row.account
        for row in rows
        if row.bucket <= CONFIG_BUCKET and row.subject_hash == account_hash(row.account)
    }
    if changed:
        await connection.execute(SQL.change_config_versions, sorted(changed))

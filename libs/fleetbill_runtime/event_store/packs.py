"""Finds packed records, and moves single ones back into the events table."""

from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from typing import Any, Final

from asyncpg import Record

from fleetbill_core.calendar import Month
from fleetbill_runtime.event_store.pack_format import is_whole, key_hash, rows_in, to_pack
from fleetbill_runtime.event_store.rows import (
    COLUMNS,
    SUBJECT_BUCKET,
    Row,
    account_hash,
    checksum_of,
    subject_hash_of,
)
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.slicing import in_slices

SQL: Final = Queries("fleetbill_runtime", "event_store/packs.sql")

_PACKS_AT_ONCE: Final = 200
_HASHES_AT_ONCE: Final = 2000  # in packs
_FEW_KEYS: Final = 16

PackedRow = dict[str, Any]  # the columns of the events table, and `intact`, `released` and `pack`


async def _fetched(connection: Connection, ids: Iterable[int]) -> AsyncIterator[Record]:
    async for some in in_slices(ids, _PACKS_AT_ONCE):
        for pack in await connection.fetch(SQL.by_ids, some):
            yield pack


async def _with_keys(
    connection: Connection, ids: Iterable[int], keys: Collection[bytes]
) -> dict[bytes, PackedRow]:
    return {
        row["key"]: row | {"pack": pack["id"]}
        async for pack in _fetched(connection, ids)
        for row in rows_in(pack, keys=keys)
    }


async def of_subjects(
    connection: Connection, since: Mapping[tuple[str, str], Month], through: Month
) -> list[PackedRow]:
    """By account and subject, `since` gives the first month that is wanted. Voided records are among the result."""
    asked = [(subject_hash_of(*subject), month, through) for subject, month in since.items()]
    return [
        row
        for pack in (await connection.fetch(SQL.at_places, *columns(asked)) if asked else ())
        for row in rows_in(pack, subjects=since)
        if row["shelf"] >= since[row["account"], row["subject"]]
    ]


async def of_accounts(connection: Connection, accounts: Collection[str]) -> list[PackedRow]:
    if await connection.fetchval(SQL.packed_through) is None:
        return []
    ids, wanted = set[int](), set(accounts)
    for account in wanted:
        ids.update(await connection.fetchval(SQL.ids_of_account, account_hash(account)))
    return [
        row async for pack in _fetched(connection, ids) for row in rows_in(pack) if row["account"] in wanted
    ]


async def like(connection: Connection, rows: Iterable[Row]) -> dict[bytes, PackedRow]:
    """By key, the packed records that have the id, subject and month of one of these rows."""
    through = await connection.fetchval(SQL.packed_through)
    old = {row.key: row for row in rows if SUBJECT_BUCKET < row.bucket <= through} if through else {}
    if not old:
        return {}
    asked = ((row.subject_hash, row.bucket, key_hash(key)) for key, row in old.items())
    ids = [pack["id"] for pack in await connection.fetch(SQL.holding, *columns(asked))]
    return await _with_keys(connection, ids, old)


async def search(connection: Connection, account: str, keys: Collection[bytes]) -> dict[bytes, PackedRow]:
    """By key alone, which is all that a void gives. This reads 4 bytes for each packed record of the account."""
    hashes = {key_hash(key) for key in keys}
    few = list(hashes) if len(hashes) <= _FEW_KEYS else []
    numbers = set(memoryview(b"".join(hashes)).cast("I"))
    ids: list[int] = []
    async for some in in_slices(
        await connection.fetchval(SQL.ids_of_account, account_hash(account)), _HASHES_AT_ONCE
    ):
        packs = await connection.fetch(SQL.key_hashes, some, few)
        ids += [
            pack["id"] for pack in packs if not numbers.isdisjoint(memoryview(pack["key_hashes"]).cast("I"))
        ]
    return await _with_keys(connection, ids, set(keys))


async def unpack(connection: Connection, rows: Collection[PackedRow]) -> set[bytes]:
    """Moves records that `like` or `search` found back into the events table, and returns their keys.

    One stays in its pack if the table has another event with its id.
    """
    moved: set[bytes] = set()
    keys = {row["key"] for row in rows}
    async for ids in in_slices(sorted({row["pack"] for row in rows}), _PACKS_AT_ONCE):
        for pack in await connection.fetch(SQL.lock_by_ids, ids):
            packed = rows_in(pack)
            if leaving := [_table_row(row) for row in packed if row["key"] in keys]:
                left = {row["key"] for row in await connection.fetch(SQL.unpack, *columns(leaving))}
                await _rewrite(connection, pack, [row for row in packed if row["key"] not in left])
                moved |= left
    return moved


def _table_row(row: PackedRow) -> list[Any]:
    """A record from a pack that was altered gets a wrong checksum, so that `verify` still finds it."""
    if not row["intact"]:
        checksum: int | None = ~checksum_of(row)
    else:
        checksum = None if row["released"] else checksum_of(row)
    return [*(row[name] for name in COLUMNS if name not in ("target", "checksum")), checksum]


async def _rewrite(connection: Connection, old: Record, rows: list[PackedRow]) -> None:
    if not rows:
        await connection.execute(SQL.remove, [old["id"]])
        return
    pack = to_pack(rows)
    await connection.execute(
        SQL.replace, old["id"], *(pack if is_whole(old) else pack._replace(checksum=~pack.checksum))
    )

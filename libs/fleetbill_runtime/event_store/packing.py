"""Moves the summed records of old, closed months from the events table into packs."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import groupby
from operator import itemgetter
from time import monotonic
from typing import Final

from asyncpg import DeadlockDetectedError, LockNotAvailableError

from fleetbill_core.calendar import BEGINNING, Instant, Month, month_of
from fleetbill_runtime.event_store.pack_format import PACK_RECORDS, Pack, is_whole, rows_in, to_pack
from fleetbill_runtime.event_store.packs import SQL
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.rows import SUBJECT_BUCKET, StoredRow, is_intact
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.long_steps import compute
from fleetbill_runtime.postgres.store import Connection, Store, columns
from fleetbill_runtime.replica import Replica

_SLICE_RECORDS: Final = 16 * PACK_RECORDS
_VACUUM_TIMEOUT_S: Final = 24 * 3600
_LOOK_EVERY_S: Final = 2
_LATE_RECORDS_EVERY_S: Final = 3600


class _ChangedError(Exception):
    """A record was voided or replaced while its pack was being made."""


def last_month_to_pack(closed_through: Month | None, now: Instant, after_months: int) -> Month:
    return min(closed_through or BEGINNING, month_of(now) - after_months)


async def pack_through(store: Store, through: Month) -> int:
    """Says how many records it packed. It works in short transactions, so it is safe to stop and to repeat."""
    packed = 0
    for (bucket,) in await store.fetch(EVENTS.shelves):
        start = -(2**63) if SUBJECT_BUCKET < bucket <= through else None
        while start is not None:
            with suppress(_ChangedError, LockNotAvailableError, DeadlockDetectedError):
                async with store.transaction() as connection:
                    count, next_start = await _pack_slice(connection, bucket, start)
                packed, start = packed + count, next_start
                continue
            await asyncio.sleep(0.5)
    return packed


async def _pack_slice(connection: Connection, bucket: Month, start: int) -> tuple[int, int | None]:
    """Returns how many records it packed, and the subject hash to go on from."""
    await connection.execute(SQL.lock_packing)
    fetched = await connection.fetch(SQL.packable, bucket, start, _SLICE_RECORDS)
    rows = [
        row for row in fetched if is_intact(row) is not False
    ]  # An altered one stays for `verify` to find.
    if rows:
        small = await connection.fetchrow(SQL.lock_small, bucket, PACK_RECORDS // 2)
        joining: list[StoredRow] = []
        if small is not None and is_whole(small):
            joining += rows_in(small)
            await connection.execute(SQL.remove, [small["id"]])
        made = await compute(connection, partial(list[Pack], _packs([*joining, *rows])))
        await connection.copy_records_to_table("packs", records=made, columns=Pack._fields)
        await connection.execute(SQL.wait_briefly)
        await connection.execute(SQL.lock_out_intake)
        positions = columns((row["key"], row["partition"], row["log_offset"]) for row in rows)
        if await connection.execute(SQL.remove_unchanged, *positions) != f"DELETE {len(rows)}":
            raise _ChangedError
    if len(fetched) < _SLICE_RECORDS:
        return len(rows), None
    last = fetched[-1]["place"]
    return len(rows), last if rows else last + 1


def _packs(rows: list[StoredRow]) -> Iterator[Pack]:
    for _, group in groupby(sorted(rows, key=itemgetter("type", "place", "at")), itemgetter("type")):
        of_type = list(group)
        for start in range(0, len(of_type), PACK_RECORDS):
            yield to_pack(of_type[start : start + PACK_RECORDS])


async def reclaim_space(store: Store, *, shrink: bool) -> None:
    """Lets new events use the space of packed ones. To shrink the files, Postgres locks the table and rewrites it."""
    await store.execute("VACUUM FULL events" if shrink else "VACUUM events", timeout_s=_VACUUM_TIMEOUT_S)


async def pack_when_due(replica: Replica) -> None:
    """Packs a month as soon as it is due, and its late records within an hour."""
    after_months, done, again_at = replica.settings.pack_after_months, BEGINNING, 0.0
    while after_months is not None and replica.beat("packing"):
        closed = await replica.store.value(closes.SQL.closed_through)
        through = last_month_to_pack(closed, replica.clock(), after_months)
        if through > done or monotonic() > again_at:
            if records := await pack_through(replica.store, through):
                replica.log.info("packed", records=records)
            done, again_at = through, monotonic() + _LATE_RECORDS_EVERY_S
        await replica.pause(_LOOK_EVERY_S)

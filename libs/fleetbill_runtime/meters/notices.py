"""Notices: raised for each cause whose time has come, and withdrawn when the cause is gone."""

import asyncio
from collections.abc import Collection, Mapping
from hashlib import blake2b
from operator import itemgetter
from typing import Final
from uuid import UUID

from aiokafka import ConsumerRecord
from asyncpg import Record

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.messages import Notice
from fleetbill_contracts.published import read_published
from fleetbill_core.calendar import END_OF_TIME, instant_text, month_text, parse_instant, parse_month
from fleetbill_metering.meter import Cause
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.meters.work import until_aggregated
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.upgrades import upgrade

SQL: Final = Queries("fleetbill_runtime", "meters/notices.sql")

_BATCH: Final = 2000


def notice_id(meter: str, account: str, cause: Cause) -> UUID:
    """The quantity and `superseded` are left out, so that a change in them sends no other notice."""
    # The 1 is where the first release had the quantity. With it, that release's ids stay as they were.
    parts = [meter, account, cause.subject, cause.kind, cause.plan, f"{cause.at} 1"]
    if cause.period is not None or cause.percent is not None:
        parts.append(f"{cause.period} {cause.percent}")
    return UUID(bytes=blake2b("\0".join(parts).encode(), digest_size=16).digest())


async def change(connection: Connection, meter: str, causes: Mapping[tuple[str, Cause], int]) -> None:
    """Takes, by account and cause, how many more folds and months give that cause than before."""
    rows: dict[bytes, tuple[object, ...]] = {}
    totals: dict[bytes, int] = {}
    for (account, cause), more in causes.items():
        if more:
            key = notice_id(meter, account, cause).bytes
            totals[key] = totals.get(key, 0) + more
            if more > 0 or key not in rows:
                rows[key] = account, *cause
    if rows:
        await connection.execute(
            SQL.change, *columns((UUID(bytes=key), *rows[key], totals[key]) for key in sorted(rows))
        )


async def caused(source: Store | Connection, accounts: Collection[str]) -> dict[str, dict[UUID, Record]]:
    """By account and `notice_id`, the stored notices that have a cause, whether or not they are raised yet."""
    by_account: dict[str, dict[UUID, Record]] = {account: {} for account in accounts}
    for row in await source.fetch(SQL.caused, list(accounts)):
        by_account[row["account"]][row["cause_id"]] = row
    return by_account


async def keep_released_ids(connection: Connection, meter: str) -> None:
    """For a rebuild: a notice that the first release raised under another id is not withdrawn and raised again."""
    aliases: dict[UUID, UUID] = {}
    for row in await connection.fetch(SQL.raised_with_quantity):
        cause = Cause(row["subject"], row["at"], row["kind"], row["plan"], 1, row["period"], row["percent"])
        if (cause_id := notice_id(meter, row["account"], cause)) != row["id"]:
            aliases.setdefault(cause_id, row["id"])
    if aliases:
        await connection.execute(SQL.add_aliases, *columns(aliases.items()))


async def publish_notices(replica: Replica) -> None:
    while replica.beat("notices"):
        await upgrade(replica)
        now = replica.clock()
        if await replica.store.value(SQL.any_due, now):
            # Credits that are merely behind in the queue must not switch a device off.
            watermark = await replica.store.value(EVENTS.mark)
            await until_stored(
                replica.store, await replica.cluster.ends(replica.service.readers), replica.service.readers
            )
            await until_aggregated(replica.store)
            while replica.beat("notices") and await _publish_some(replica, now, watermark):
                await outbox.until_published(replica)
        await replica.notice_wakeup.wait(1)
        await asyncio.sleep(0.1)


async def _publish_some(replica: Replica, now: int, watermark: int) -> bool:
    async with replica.store.transaction() as connection:
        rows = await connection.fetch(SQL.take_due, now, watermark, _BATCH)
        rows = rows or await connection.fetch(SQL.take_revived, watermark, _BATCH)
        await outbox.queue(
            connection, [_message(replica, row, now) for row in sorted(rows, key=itemgetter("at"))]
        )
    return bool(rows)


def _message(replica: Replica, row: Record, now: int) -> Outgoing:
    notice = Notice(
        notice=str(row["id"]),
        generation=row["generation"],
        meter=replica.name,
        account=row["account"],
        subject=row["subject"],
        at=instant_text(row["at"]),
        kind=row["kind"],
        plan=row["plan"],
        quantity=row["raised_quantity"],
        period=None if row["period"] is None else month_text(row["period"]),
        percent=row["percent"],
        superseded=row["raised_superseded"],
    )
    kind = "notice.raised" if notice.generation % 2 else "notice.withdrawn"
    return outgoing(kind, replica.source, f"{notice.notice}:{notice.generation}", notice.account, now, notice)


class NoticeReader:
    """Reads the meter's own notices back, so that a restored store knows what it has to withdraw."""

    def __init__(self, meter: str) -> None:
        self._own = f'"meter":"{meter}"'.encode()

    def read(self, topic: str, record: ConsumerRecord) -> tuple[object, ...] | None:
        if record.value and b'"meter":"' in record.value and self._own not in record.value:
            return None
        notice = read_published(topic, record.value)[1]
        if not isinstance(notice, Notice) or not 0 < (at := parse_instant(notice.at)) < END_OF_TIME:
            raise InvalidEventError((("data", "at"), "is out of range"))
        what = notice.account, notice.subject, at, notice.kind, notice.plan, notice.quantity
        period = None if notice.period is None else parse_month(notice.period)
        return UUID(notice.notice), *what, period, notice.percent, notice.superseded, notice.generation

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        latest = {row[0]: row for row in sorted((row for _, _, row in reads if row), key=lambda row: row[-1])}
        if latest:
            await connection.execute(SQL.read_back, *columns(latest[key] for key in sorted(latest)))

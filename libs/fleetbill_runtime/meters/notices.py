"""Notices: raised for each cause whose time has come, and withdrawn when the cause is gone."""

import asyncio
from collections.abc import Mapping
from hashlib import blake2b
from typing import Final
from uuid import UUID

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.messages import Notice
from fleetbill_contracts.published import read_published
from fleetbill_core.calendar import END_OF_TIME, instant_text, parse_instant
from fleetbill_metering.meter import Cause
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.sending import outgoing
from fleetbill_runtime.meters.work import until_aggregated
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

SQL: Final = Queries("fleetbill_runtime", "meters/notices.sql")

_BATCH: Final = 2000


def _id(meter: str, account: str, cause: Cause) -> UUID:
    name = "\0".join((meter, account, cause.subject, cause.kind, cause.plan, f"{cause.at} {cause.quantity}"))
    return UUID(bytes=blake2b(name.encode(), digest_size=16).digest())


async def change(connection: Connection, meter: str, causes: Mapping[tuple[str, Cause], int]) -> None:
    rows = [
        (_id(meter, account, cause), account, *cause[:5], more)
        for (account, cause), more in causes.items()
        if more
    ]
    if rows:
        await connection.execute(SQL.change, *columns(sorted(rows)))


async def publish_notices(replica: Replica) -> None:
    while replica.beat("notices"):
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
        messages = []
        for row in sorted(
            await connection.fetch(SQL.take_due, now, watermark, _BATCH), key=lambda row: row["at"]
        ):
            same = {
                name: row[name] for name in ("generation", "account", "subject", "kind", "plan", "quantity")
            }
            notice = Notice(notice=str(row["id"]), meter=replica.name, at=instant_text(row["at"]), **same)
            kind = "notice.raised" if notice.generation % 2 else "notice.withdrawn"
            messages.append(
                outgoing(
                    kind, replica.source, f"{notice.notice}:{notice.generation}", notice.account, now, notice
                )
            )
        await outbox.queue(connection, messages)
    return bool(messages)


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
        return UUID(notice.notice), *what, notice.generation

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        latest = {row[0]: row for row in sorted((row for _, _, row in reads if row), key=lambda row: row[-1])}
        if latest:
            await connection.execute(SQL.read_back, *columns(sorted(latest.values())))

"""Compares what a meter believes it has raised and withdrawn with what is on the notices topic."""

from collections.abc import Iterator
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self
from uuid import UUID

from asyncpg import Record

from fleetbill_audit.delivery import has_sent_all
from fleetbill_audit.notices import notice_name
from fleetbill_audit.read_back import read_back
from fleetbill_audit.report import SQL, Difference
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.topics import NOTICES
from fleetbill_runtime.ingest.generations import base_of, kafka_offset
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.meters import notices
from fleetbill_runtime.postgres.store import Store, columns


class _Published(NamedTuple):
    """The last message about a notice."""

    generation: int
    is_read: bool  # by its meter, which reads its own notices back
    fields: tuple[Any, ...]  # as that reader stores them


@dataclass
class PublishedNotices:
    store: Store
    unsent: list[tuple[Record, int]] = field(default_factory=list)  # each with the generation on the topic
    forgotten: list[tuple[Any, ...]] = field(default_factory=list)

    @classmethod
    async def compare(cls, cluster: Cluster, store: Store, account: str | None) -> Self:
        """The store is read before and after the topic, so a notice that is on its way raises no alarm."""
        result = cls(store)
        sent = await store.fetch(SQL.sent_notices, account)
        has_arrived = not sent or await has_sent_all(store)
        published, is_whole = await _read_topic(cluster, store, account)
        if has_arrived and is_whole:
            for row in sent:
                generation = published[row["id"]].generation if row["id"] in published else 0
                if generation < row["generation"]:
                    result.unsent.append((row, generation))
        stored = {row["id"]: row["generation"] for row in await store.fetch(SQL.sent_notices, account)}
        result.forgotten = [
            last.fields
            for key, last in published.items()
            if last.is_read and stored.get(key, 0) < last.generation
        ]
        return result

    def differences(self) -> Iterator[Difference]:
        meter = self.store.service
        for row, _ in self.unsent:
            name, done = notice_name(row["kind"], row["subject"], row["at"]), _done(row["generation"])
            what = f"the {meter} meter has {name} as {done}, but the topic does not"
            yield Difference("notices", row["account"], what, meter, from_kafka=True)
        for _, account, subject, at, kind, *_, generation in self.forgotten:
            what = f"the topic has {notice_name(kind, subject, at)} as {_done(generation)}, but the {meter} meter does not"
            yield Difference("notices", account, what, meter, from_kafka=True)

    async def restore(self) -> int:
        """Makes the store agree with the topic. The meter then raises and withdraws what it has to."""
        if self.unsent:
            rows = ((row["id"], row["generation"], generation) for row, generation in self.unsent)
            await self.store.execute(SQL.set_generations, *columns(rows))
        if self.forgotten:
            await self.store.execute(notices.SQL.read_back, *columns(self.forgotten))
        return len(self.unsent) + len(self.forgotten)


def _done(generation: int) -> str:
    return "raised" if generation % 2 else "withdrawn"


async def _read_topic(
    cluster: Cluster, store: Store, account: str | None
) -> tuple[dict[UUID, _Published], bool]:
    """Also says whether the topic still has every notice that was ever sent."""
    positions = {
        number: at for (topic, number), at in (await stored_positions(store)).items() if topic == NOTICES
    }
    beginnings, ends = (
        (await cluster.beginnings([NOTICES]))[NOTICES],
        (await cluster.ends([NOTICES]))[NOTICES],
    )
    wanted = {number: [range(*bounds)] for number, bounds in enumerate(zip(beginnings, ends, strict=False))}
    reader = notices.NoticeReader(store.service)
    published: dict[UUID, _Published] = {}
    async with aclosing(read_back(cluster.settings, NOTICES, wanted)) as batches:
        async for records in batches:
            read_through = kafka_offset(positions.get(records[0].partition, 0))
            for record in records:
                with suppress(InvalidEventError, ValueError):
                    fields: tuple[Any, ...] | None = reader.read(NOTICES, record)
                    if fields and account in (None, fields[1]):
                        key, *_, generation = fields
                        if key not in published or published[key].generation < generation:
                            published[key] = _Published(generation, record.offset < read_through, fields)
    is_replaced = any(
        base_of(at) or at > ends[number] for number, at in positions.items() if number < len(ends)
    )
    return published, not any(beginnings) and not is_replaced

"""Has the stores go on from topics that were replaced, or from an empty cluster.

Every step is safe to repeat. The stores are changed last, so a run that is cut short finds the same work again.
"""

import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseFinished, CloseRequested, Offsets
from fleetbill_contracts.services import ALL_SERVICES, BILLING_SERVICES, METER_NAMES, OPTIONAL_SERVICES
from fleetbill_operations.resending import resend_events, resend_invoices
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.exchange import closes, outbox
from fleetbill_runtime.ingest.generations import SPAN, SQL, KnownTopic, known_topics
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.ingest.topic_guard import why_unusable
from fleetbill_runtime.kafka.cluster import ABSENT, Cluster
from fleetbill_runtime.kafka.metadata import Metadata
from fleetbill_runtime.kafka.sending import outgoing
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.postgres.migrations import migrate
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store, service_named
from fleetbill_runtime.replica import source_of

_OPEN_CLOSES: Final = "SELECT body FROM close_requests WHERE NOT done"
_OUTCOME: Final = "SELECT closed FROM close_finishes WHERE close = $1"


@dataclass
class Resumption:
    topics: list[str] = field(default_factory=list)  # those that are read from their beginning
    events_resent: int = 0
    invoices_resent: int = 0
    rebuilt: list[str] = field(default_factory=list)
    closes_abandoned: list[str] = field(default_factory=list)  # their months


async def resume(settings: Settings, *, dry_run: bool = False, invoices: bool = False) -> Resumption:
    async with AsyncExitStack() as stack:
        cluster = await stack.enter_async_context(Cluster(settings))
        stores = {}
        for name in ALL_SERVICES:
            required = name in BILLING_SERVICES and name not in OPTIONAL_SERVICES
            if required or await has_store(settings, name):
                stores[name] = await stack.enter_async_context(Store(settings, name, writable=not dry_run))
        if not dry_run:
            for name, store in stores.items():
                await migrate(store, service_named(name).migrations)
            await ensure_topics(cluster)
        known = [topic for store in stores.values() for topic in (await known_topics(store)).values()]
        metadata = await cluster.metadata(topics.ALL)
        changes = await _changes(stores, known, metadata)
        result = Resumption([settings.topic(name) for name in changes])
        missing = {name for name, topic in metadata.topics.items() if topic.error in ABSENT}
        if dry_run:
            deleted = missing.intersection(topic.topic for topic in known).difference(changes)
            return Resumption(result.topics + [settings.topic(name) for name in sorted(deleted)])
        unfinished = await _unfinished_closes(stores) if changes else []
        for name in changes.keys() & set(topics.INPUTS):
            result.events_resent += await resend_events(settings, name, stores)
        if invoices:
            result.invoices_resent = await resend_invoices(settings, stores["invoicing"])
        # What their readers had not stored yet is gone, so the writers state all of it again.
        writers = {topics.USAGE: METER_NAMES, topics.CHARGES: ("rating",)}
        lost = {*changes, *(request.restate for request in unfinished)}
        result.rebuilt = [
            name for topic in writers if topic in lost for name in writers[topic] if name in stores
        ]
        for name in result.rebuilt:
            await service_named(name).rebuild(stores[name], settings)
        result.closes_abandoned = await _abandon(settings, stores, unfinished)
        # A store that joins a generation late gets no such start: retention may have removed what it needs.
        begun = {(topic.topic, topic.base) for topic in known}
        new = [name for name, change in changes.items() if (name, change.base) not in begun]
        beginnings = await cluster.beginnings(set(new) - missing)
        # Invoicing comes first: it takes the cuts, and a meter must not pass one of the old generation.
        for name in sorted(stores, key=lambda name: name != "invoicing"):
            await _begin_generations(stores[name], changes, beginnings)
        return result


async def _begin_generations(store: Store, changes: Mapping[str, KnownTopic], beginnings: Offsets) -> None:
    async with store.transaction() as connection:
        for topic, cluster_id, topic_id, base, partitions, *_ in changes.values():
            await connection.execute(SQL.begin_generation, topic, cluster_id, topic_id, base, partitions)
            if topic in beginnings and topic in service_named(store.service).readers:
                await connection.execute(SQL.start_at, topic, [base + first for first in beginnings[topic]])


async def _changes(
    stores: Mapping[str, Store], known: list[KnownTopic], metadata: Metadata
) -> dict[str, KnownTopic]:
    """For each topic that some store cannot go on with, the row that all stores are to have."""
    positions = [item for store in stores.values() for item in (await stored_positions(store)).items()]
    changes = {}
    for name, current in metadata.topics.items():
        rows = [topic for topic in known if topic.topic == name]
        if not (unusable := [row for row in rows if why_unusable(row, metadata)]):
            continue
        base = max(row.base for row in rows)
        read = [number for (topic, number), position in positions if topic == name and position]
        # If only restored stores are behind, or a run was cut short, they join the others' generation.
        if read and base == max(row.base for row in unusable):
            base += SPAN
        partitions = max(*(row.partitions for row in rows), max(read, default=-1) + 1)
        changes[name] = KnownTopic(name, metadata.cluster_id, current.id, base, partitions)
    return changes


async def _unfinished_closes(stores: Mapping[str, Store]) -> list[CloseRequested]:
    bodies = [row["body"] for store in stores.values() for row in await store.fetch(_OPEN_CLOSES)]
    return list(
        {request.close: request for request in map(CloseRequested.model_validate_json, bodies)}.values()
    )


async def _abandon(
    settings: Settings, stores: Mapping[str, Store], requests: list[CloseRequested]
) -> list[str]:
    """Their cuts and seals name offsets that are gone. The invoices that they have issued stay."""
    billing = [store for name, store in stores.items() if name in BILLING_SERVICES]
    months = set()
    for request in requests:
        close = request.close
        closed = await stores["invoicing"].value(_OUTCOME, close)
        # A store that is behind must learn the true outcome of a close that invoicing did finish.
        finish = CloseFinished(close=close, period=request.period, closed=bool(closed), issued=0, held=0)
        if closed is None:
            if request.issue:
                months.add(request.period)
            source, now = source_of(settings, "invoicing"), time.time_ns()
            async with stores["invoicing"].transaction() as connection:
                await closes.keep_finish(connection, finish)
                message = outgoing("close.finished", source, f"{close}:finished", close, now, finish)
                await outbox.queue(connection, [message])
        for store in billing:
            async with store.transaction() as connection:
                await closes.keep_finish(connection, finish)
    return sorted(months)

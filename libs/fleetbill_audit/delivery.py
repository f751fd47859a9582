"""Waits, briefly, for what is on its way from one service to the next."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Final, Literal

import asyncpg

from fleetbill_audit.report import Difference, Report
from fleetbill_audit.snapshot import State
from fleetbill_audit.streams import Stream, read_streams
from fleetbill_runtime.ingest.positions import lag, until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.rules_version import RULES_VERSION
from fleetbill_runtime.upgrades import SQL as UPGRADES
from fleetbill_runtime.waiting import until_none

_WAIT_S: Final = 5

Topic = Literal["usage", "charges"]
_READER_OF: Final[dict[Topic, str]] = {"usage": "rating", "charges": "invoicing"}


async def _until_sent(store: Store) -> None:
    watermark = await store.value(COMMON.last_queued)
    await until_none(lambda: store.value(COMMON.any_queued_through, watermark))


async def has_sent_all(store: Store) -> bool:
    """Whether all that the service has queued so far reaches Kafka."""
    with suppress(TimeoutError):
        await asyncio.wait_for(_until_sent(store), _WAIT_S if await is_running(store) else 1)
        return True
    return False


async def is_upgraded(store: Store) -> bool:
    """Whether the store's state is derived by this version's rules, or has begun to be."""

    async def is_behind() -> bool:
        [(_, derived)] = await store.fetch(UPGRADES.versions)
        return derived not in (None, RULES_VERSION)

    with suppress(TimeoutError, asyncpg.UndefinedTableError):
        await asyncio.wait_for(until_none(is_behind), _WAIT_S)
        return True
    return False


class Delivery:
    def __init__(self, stores: Mapping[str, Store], cluster: Cluster, report: Report) -> None:
        self._stores, self._cluster, self._report = stores, cluster, report
        self._stalled: set[tuple[str, str]] = set()

    async def catches_up(self, service: str) -> bool:
        store, ends = self._stores[service], await self._cluster.ends(service_named(service).readers)
        if await is_running(store):
            with suppress(TimeoutError):
                await asyncio.wait_for(until_stored(store, ends, ends), _WAIT_S)
        return not await lag(store, ends)

    async def _delivered(self, sender: str, topic: Topic) -> bool:
        """Waits until the reader has stored all that the sender has queued. After one timeout it waits no more."""
        source, reader = self._stores[sender], _READER_OF[topic]
        if (sender, topic) not in self._stalled:
            running = await is_running(source) and await is_running(self._stores[reader])
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAIT_S if running else 1):
                    await _until_sent(source)
                    await until_stored(self._stores[reader], await self._cluster.ends([topic]), [topic])
                    return True
        self._stalled.add((sender, topic))
        return False

    async def arrived(
        self, sender: str, topic: Topic, meter: str, states: Mapping[str, State]
    ) -> dict[str, Stream]:
        """Leaves out the accounts whose revision is still on its way, and reports those for which it never comes."""
        read = partial(read_streams, self._stores[_READER_OF[topic]], topic, meter)
        streams = await read(list(states))
        short = [name for name in states if streams[name].revision < states[name].revision]
        if short and await self._delivered(sender, topic):
            streams |= await read(short)
            for name in short:
                if streams[name].revision < states[name].revision:
                    what = (
                        f"{_READER_OF[topic]} never got revision {states[name].revision} of the {meter} meter"
                    )
                    self._report.differences.append(Difference(topic, name, what, sender))
        return {name: stream for name, stream in streams.items() if stream.revision >= states[name].revision}

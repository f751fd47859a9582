"""Offsets that keep rising when a topic is replaced by a new one, which starts at 0 again.

Each topic of one name is a generation, with a base that is added to Kafka's offsets. The first has the base 0.
Positions, stored events, dead letters and cuts all use these sums, so an old cut still tells old events from new.
"""

from functools import partial
from typing import Final, NamedTuple

import asyncpg

from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Store

SQL: Final = Queries("fleetbill_runtime", "ingest/topics.sql")

SPAN: Final = 10**14  # between two bases; a round number, so that people can read Kafka's offset in a sum


class KnownTopic(NamedTuple):
    """A row of the table `topics`."""

    topic: str
    cluster_id: str = ""
    topic_id: str = ""
    base: int = 0
    partitions: int = 0
    stopped: str | None = None
    stopped_cluster_id: str | None = None
    stopped_topic_id: str | None = None


def kafka_offset(stored: int) -> int:
    return stored % SPAN


def base_of(stored: int) -> int:
    return stored - kafka_offset(stored)


async def known_topics(store: Store) -> dict[str, KnownTopic]:
    try:
        return {row["topic"]: KnownTopic(*row) for row in await store.fetch(SQL.known)}
    except asyncpg.UndefinedTableError:
        return {}  # The service has not started yet, or only in an older version.


async def _as_stored(store: Store, ends: Offsets) -> Offsets:
    cut = dict(ends)
    for topic, known in (await known_topics(store)).items():
        if known.base and topic in ends:
            # A partition that only an earlier topic had is wholly before the cut.
            gone = [0] * (known.partitions - len(ends[topic]))
            cut[topic] = [known.base + end for end in ends[topic] + gone]
    return cut


def cluster_of(settings: Settings, store: Store) -> Cluster:
    """One whose cuts fit the stores. Any cut that is used for a close must come from such a one."""
    return Cluster(settings, partial(_as_stored, store))

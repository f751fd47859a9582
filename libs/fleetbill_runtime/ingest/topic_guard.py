"""Stops a service whose topic is no longer the one that it has read, and keeps it stopped.

Its position means nothing in another topic: to go on from there would skip events, and nothing would show it.
"""

import asyncio
from hashlib import blake2b
from typing import Final, NoReturn

from aiokafka import ConsumerRecord

from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.ingest.generations import SQL, KnownTopic, kafka_offset, known_topics
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.metadata import Metadata
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.topic_access import watched_by

REPLACED: Final = "the topic was created again, has lost records, or is in another Kafka cluster"
_ADVICE: Final = "If FLEETBILL_KAFKA is right, run `fleetbill resume` to go on from the topic as it is now."


def fingerprint(record: ConsumerRecord) -> int:
    digest = blake2b(b"%d %b" % (record.timestamp, record.value or b""), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)


def _differ(stored: str, current: str) -> bool:
    return bool(stored and current and stored != current)


def _other_identity(known: KnownTopic, metadata: Metadata) -> str | None:
    if _differ(known.cluster_id, metadata.cluster_id):
        return f"it was read in the Kafka cluster {known.cluster_id}, and this is {metadata.cluster_id}"
    if _differ(known.topic_id, metadata.topics[known.topic].id):
        return "it was deleted and created again"
    return None


def why_unusable(known: KnownTopic, metadata: Metadata) -> str | None:
    """A stored stop ends only when the service is back at the cluster that it had left by mistake."""
    other = _other_identity(known, metadata)
    back = not other and _differ(known.stopped_cluster_id or "", metadata.cluster_id)
    return None if back else known.stopped or other


def _message(service: str, topic: str, cause: str) -> str:
    return f"{service} cannot go on with {topic}: {cause}. {_ADVICE}"


async def stop_reason(store: Store, cluster: Cluster) -> str | None:
    """Why the store's service has stopped, or will when it looks. It is what an operator is told."""
    known = await known_topics(store)
    metadata = await cluster.metadata(known)
    causes = {name: why_unusable(topic, metadata) for name, topic in sorted(known.items())}
    if unusable := [name for name, cause in causes.items() if cause]:
        names = ", ".join(map(cluster.settings.topic, unusable))
        return _message(store.service, names, causes[unusable[0]] or "")
    return None


async def stop(replica: Replica, known: KnownTopic, cause: str) -> NoReturn:
    metadata = await replica.cluster.metadata([known.topic])
    seen = metadata.cluster_id, metadata.topics[known.topic].id
    await replica.store.execute(SQL.stop, known.topic, known.base, cause, *seen)
    raise CannotContinueError(_message(replica.name, replica.settings.topic(known.topic), cause))


async def check_topics(replica: Replica) -> dict[str, KnownTopic]:
    """Returns the topics that the service reads. Those that are new to its store are recorded as they are."""
    read, known = replica.service.readers, await known_topics(replica.store)
    metadata = await replica.cluster.metadata([*read, *watched_by(replica.service)])
    if any(metadata.topics[name].error for name in read):
        metadata.topics.update((await replica.cluster.existing(read)).topics)
    for name, current in metadata.topics.items():
        topic = known.setdefault(name, KnownTopic(name))
        if cause := why_unusable(topic, metadata):
            # Of a topic that it only watches, the record is kept so that a close can tell.
            if name in read:
                await stop(replica, topic, cause)
            continue
        if topic.stopped:
            await replica.store.execute(SQL.lift_stop, name)
        if not current.error and (topic.cluster_id, topic.topic_id) != (metadata.cluster_id, current.id):
            if name in read:
                await check_ends(replica, {name: topic})
            await replica.store.execute(SQL.adopt, name, metadata.cluster_id, current.id)
            known[name] = topic._replace(cluster_id=metadata.cluster_id, topic_id=current.id)
    return {name: known[name] for name in read}


async def are_unchanged(cluster: Cluster, known: dict[str, KnownTopic]) -> bool:
    """The quick check, which asks only Kafka."""
    metadata = await cluster.existing(known)
    return not any(_other_identity(topic, metadata) for topic in known.values())


async def check_ends(replica: Replica, known: dict[str, KnownTopic]) -> None:
    """Stops if a partition ends before its position. It looks twice, because a stop needs an operator."""
    for last_look in (False, True):
        positions = {
            (name, number): kafka_offset(position)
            for (name, number), position in (await stored_positions(replica.store)).items()
            if name in known and kafka_offset(position)
        }
        ends = await replica.cluster.ends(known) if positions else {}
        for (name, number), position in positions.items():
            end = ends[name][number] if number < len(ends[name]) else 0
            if position > end:
                if last_look:
                    where = f"partition {number} was read up to offset {position}, but it ends at {end}"
                    await stop(replica, known[name], f"{where}, so {REPLACED}")
                await asyncio.sleep(1)
                break
        else:
            return

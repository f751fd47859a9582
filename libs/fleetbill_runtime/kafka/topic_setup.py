"""Creates the topics that are missing."""

import asyncio
from collections.abc import Collection
from typing import Any, Final

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)

from fleetbill_contracts import topics
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.kafka.cluster import Cluster

_BROKERS_CHOICE: Final = -1
_DENIED: Final = (TopicAuthorizationFailedError.errno, ClusterAuthorizationFailedError.errno)


async def ensure_topics(cluster: Cluster, needed: Collection[str] = ()) -> None:
    """Creates all that are missing, and returns once they serve. Existing topics are never changed.

    Having no right to see or create a topic is an error only if that topic is `needed`.
    """
    codes = {name: code for name, (code, _) in (await cluster.describe(topics.ALL)).items()}
    if missing := [name for name, code in codes.items() if code == UnknownTopicOrPartitionError.errno]:
        codes |= await _create(cluster.settings, missing, needed)
    denied = [name for name in topics.ALL if codes[name] in _DENIED]
    if lacking := ", ".join(cluster.settings.topic(name) for name in denied if name in needed):
        raise CannotContinueError(
            f"Kafka does not let this user see or create {lacking}. Create those topics, and grant access to them."
        )
    for attempt in range(100, -1, -1):
        try:
            await cluster.ends(codes.keys() - denied)
            return
        except Exception as error:
            if not attempt or not (getattr(error, "retriable", False) and getattr(error, "errno", None)):
                raise
            await asyncio.sleep(0.1)


def _new_topic(settings: Settings, name: str) -> Any:
    retention_ms = settings.topic_retention * 1000 if settings.topic_retention else -1
    return NewTopic(
        settings.topic(name),
        1 if name in (topics.CLOSES, topics.DIRECTORY) else settings.topic_partitions,
        settings.topic_replication or _BROKERS_CHOICE,
        # The client accepts the broker's choice only beside a list of assignments, even an empty one.
        replica_assignments=None if settings.topic_replication else {},
        topic_configs={"cleanup.policy": "delete", "retention.ms": str(retention_ms)},
    )


async def _create(settings: Settings, names: list[str], needed: Collection[str]) -> dict[str, int]:
    """Returns each topic's error code: it is made, was made meanwhile, or is denied."""
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        await admin.start()
        answer = await admin.create_topics([_new_topic(settings, name) for name in names])
    finally:
        await let_go(admin.close())
    codes = {topic: code for topic, code, *_ in answer.topic_errors}
    dispensable = {settings.topic(name) for name in topics.OPTIONAL.difference(needed)}
    for topic, code, *message in answer.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno, *_DENIED):
            error = for_code(code)(*message)
            if error.retriable:
                raise error
            if topic in dispensable:  # A cluster's policy or quota may refuse it, which counts as a denial.
                codes[topic] = TopicAuthorizationFailedError.errno
                continue
            raise CannotContinueError(
                f"Cannot create the topic {topic}; check the FLEETBILL_TOPIC_* settings. {error}"
            )
    return {name: codes[settings.topic(name)] for name in names}

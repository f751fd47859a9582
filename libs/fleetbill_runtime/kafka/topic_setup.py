"""Creates the topics that are missing."""

import asyncio
from collections.abc import Collection
from typing import Any, Final

from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    InvalidConfigurationError,
    InvalidReplicationFactorError,
    NotControllerError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import CreateTopicsRequest

from fleetbill_contracts import topics
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import NotAllowedError
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.metadata import Metadata

SAFE_COPIES: Final = 3
SAFE_IN_SYNC: Final = 2
# Their writers can state everything again, so old records need not be kept.
RESTATABLE: Final = (topics.USAGE, topics.CHARGES)

_RESTATABLE_RETENTION_S: Final = 7 * 86_400
_BROKERS_CHOICE: Final = -1
_CREATE_TIMEOUT_MS: Final = 12_000
_DENIED: Final = (TopicAuthorizationFailedError.errno, ClusterAuthorizationFailedError.errno)
_AGAINST_POLICY: Final = tuple(
    error.errno for error in (InvalidConfigurationError, InvalidReplicationFactorError, PolicyViolationError)
)


async def ensure_topics(cluster: Cluster, needed: Collection[str] = ()) -> None:
    """Creates all that are missing, and returns once they serve. Existing topics are never changed.

    Having no right to see or create a topic is an error only if that topic is `needed`.
    """
    metadata = await cluster.metadata(topics.ALL)
    codes = {name: topic.error for name, topic in metadata.topics.items()}
    if missing := [name for name, code in codes.items() if code == UnknownTopicOrPartitionError.errno]:
        codes |= await _create(cluster, metadata, missing, needed)
    denied = [name for name in topics.ALL if codes[name] in _DENIED]
    if lacking := ", ".join(cluster.settings.topic(name) for name in denied if name in needed):
        raise NotAllowedError(
            f"Kafka does not let this user see or create {lacking}. Create those topics, and grant access to them."
        )
    for tries_left in range(100, -1, -1):
        try:
            await cluster.ends({*missing, *needed}.difference(denied))
            return
        except UnknownTopicOrPartitionError:  # Not every broker has heard of the new topics yet.
            if not tries_left:
                raise
            await asyncio.sleep(0.1)


def _new_topic(settings: Settings, name: str, copies: int, *, set_in_sync: bool) -> tuple[Any, ...]:
    retention_s = settings.topic_retention
    if name in RESTATABLE:
        retention_s = min(retention_s or _RESTATABLE_RETENTION_S, _RESTATABLE_RETENTION_S)
    retention_ms = retention_s * 1000 if retention_s else -1
    config = {"cleanup.policy": "delete", "retention.ms": str(retention_ms)}
    if set_in_sync:
        # With two copies, asking for both would stop all writes whenever one broker restarts.
        config["min.insync.replicas"] = str(SAFE_IN_SYNC if copies >= SAFE_COPIES else 1)
    partitions = 1 if name in (topics.CLOSES, topics.DIRECTORY) else settings.topic_partitions
    return settings.topic(name), partitions, copies, [], list(config.items())


async def _request(cluster: Cluster, metadata: Metadata, new: list[tuple[Any, ...]]) -> dict[str, Any]:
    """By full topic name, an error code and maybe a message."""
    request = CreateTopicsRequest(new, _CREATE_TIMEOUT_MS, validate_only=False)
    answer = await cluster.brokers.ask(cluster.brokers.answering, request)
    # Only with ZooKeeper does a broker not pass the request on.
    misdirected = any(code == NotControllerError.errno for _, code, *_ in answer.topic_errors)
    if misdirected and metadata.controller in metadata.brokers:
        answer = await cluster.brokers.ask(metadata.brokers[metadata.controller], request)
    return {topic: result for topic, *result in answer.topic_errors}


async def _create(
    cluster: Cluster, metadata: Metadata, names: list[str], needed: Collection[str]
) -> dict[str, int]:
    """Returns each topic's error code: it is made, was made meanwhile, or is denied."""
    settings = cluster.settings
    copies = settings.topic_replication or max(min(SAFE_COPIES, len(metadata.brokers)), 1)
    new = [_new_topic(settings, name, copies, set_in_sync=True) for name in names]
    results = await _request(cluster, metadata, new)
    # A hosted service may insist on its own replication.
    if refused := [name for name in names if results[settings.topic(name)][0] in _AGAINST_POLICY]:
        copies = settings.topic_replication or _BROKERS_CHOICE
        new = [_new_topic(settings, name, copies, set_in_sync=False) for name in refused]
        results |= await _request(cluster, metadata, new)
    codes = {}
    for name in names:
        codes[name], *message = results[settings.topic(name)]
        if codes[name] in (0, TopicAlreadyExistsError.errno, *_DENIED):
            continue
        error = for_code(codes[name])(*message)
        if error.retriable:
            raise error
        if name not in topics.OPTIONAL or name in needed:
            raise NotAllowedError(
                f"Cannot create the topic {settings.topic(name)}; check the FLEETBILL_TOPIC_* settings. {error}"
            )
        codes[name] = TopicAuthorizationFailedError.errno  # A policy or a quota counts as a denial.
    return codes

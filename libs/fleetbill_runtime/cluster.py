"""What a Kafka cluster holds: its topics, and where their partitions begin and end."""

import asyncio
from collections.abc import Collection, Iterable
from typing import Any, Final, Self

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    KafkaConnectionError,
    LeaderNotAvailableError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from fleetbill_contracts import topics
from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.kafka import client_options, let_go, why_unreachable
from fleetbill_runtime.settings import Settings

_END, _BEGINNING = -1, -2
_READ_UNCOMMITTED, _READ_COMMITTED = 0, 1
_BROKERS_CHOICE: Final = -1
_TOPIC_RESOURCE: Final = 2
_DENIED: Final = (TopicAuthorizationFailedError.errno, ClusterAuthorizationFailedError.errno)


class Cluster:
    """Asks the brokers afresh each time: a cached list of partitions would leave events out of a close."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client: Any = None
        self._connecting = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._disconnect()

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await let_go(client.close())

    async def _ask(self, request: Any, node: int | None = None) -> Any:
        async with self._connecting:
            if self._client is None:
                fresh = AIOKafkaClient(**client_options(self._settings))
                try:
                    await fresh.bootstrap()
                except KafkaConnectionError:
                    raise await why_unreachable(self._settings) from None
                self._client = fresh
            client = self._client
        try:
            return await client.send(client.get_random_node() if node is None else node, request)
        except Exception:
            await self._disconnect()
            raise

    async def _describe(self, names: Iterable[str]) -> dict[str, tuple[int, list[int]]]:
        """By topic, its error code and the leader of each partition."""
        short = {self._settings.topic(name): name for name in names}
        answer = await self._ask(MetadataRequest(list(short), allow_auto_topic_creation=False))
        return {
            short[topic[1]]: (topic[0], [leader for _, leader in sorted(part[1:3] for part in topic[3])])
            for topic in answer.topics
        }

    async def leaders(self, names: Iterable[str]) -> dict[str, list[int]]:
        described = await self._describe(names)
        for name, (code, leaders) in described.items():
            if code or min(leaders, default=-1) < 0:
                raise (for_code(code) if code else LeaderNotAvailableError)(self._settings.topic(name))
        return {name: leaders for name, (_, leaders) in described.items()}

    async def ends(self, names: Iterable[str]) -> Offsets:
        """Open transactions included, so that what they commit later is not left out."""
        return await self._offsets(names, _END)

    async def readable_ends(self, names: Iterable[str]) -> Offsets:
        """Up to the first transaction that is still open."""
        return await self._offsets(names, _END, _READ_COMMITTED)

    async def beginnings(self, names: Iterable[str]) -> Offsets:
        return await self._offsets(names, _BEGINNING)

    async def _offsets(self, names: Iterable[str], which: int, isolation: int = _READ_UNCOMMITTED) -> Offsets:
        leaders = await self.leaders(names)
        found = {self._settings.topic(name): [0] * len(nodes) for name, nodes in leaders.items()}
        for node in {node for nodes in leaders.values() for node in nodes}:
            wanted = [
                (
                    self._settings.topic(name),
                    [(number, which) for number, led in enumerate(nodes) if led == node],
                )
                for name, nodes in leaders.items()
                if node in nodes
            ]
            answer = await self._ask(OffsetRequest(-1, isolation, wanted), node)
            for topic, partitions in answer.topics:
                for number, code, _, offset, *_rest in partitions:
                    if code:
                        raise for_code(code)(f"{topic} partition {number}")
                    found[topic][number] = offset
        return {name: found[self._settings.topic(name)] for name in leaders}

    async def ensure_topics(self, needed: Collection[str] = ()) -> None:
        """Creates all that are missing, and returns once they serve. Existing topics are never changed.

        Having no right to see or create a topic is an error only if that topic is `needed`.
        """
        codes = {name: code for name, (code, _) in (await self._describe(topics.ALL)).items()}
        if missing := [name for name, code in codes.items() if code == UnknownTopicOrPartitionError.errno]:
            codes |= await self._create(missing)
        denied = [name for name in topics.ALL if codes[name] in _DENIED]
        if lacking := ", ".join(self._settings.topic(name) for name in denied if name in needed):
            raise CannotContinueError(
                f"Kafka does not let this user see or create {lacking}. Create those topics, and grant access to them."
            )
        for attempt in range(100, -1, -1):
            try:
                await self.ends(codes.keys() - denied)
                return
            except Exception as error:
                if not attempt or not (getattr(error, "retriable", False) and getattr(error, "errno", None)):
                    raise
                await asyncio.sleep(0.1)

    async def compacted(self, names: Collection[str]) -> list[str]:
        """Those that keep only the last record of each key, as far as this user may see their settings."""
        if not names:
            return []
        asked = [(_TOPIC_RESOURCE, self._settings.topic(name), ["cleanup.policy"]) for name in names]
        answer = await self._ask(DescribeConfigsRequest(asked))
        return [
            topic for *_, topic, entries in answer.resources if any("compact" in one[1] for one in entries)
        ]

    def _new_topic(self, name: str) -> Any:
        settings = self._settings
        retention_ms = settings.topic_retention * 1000 if settings.topic_retention else -1
        return NewTopic(
            settings.topic(name),
            1 if name in (topics.CLOSES, topics.DIRECTORY) else settings.topic_partitions,
            settings.topic_replication or _BROKERS_CHOICE,
            # The client accepts the broker's choice only beside a list of assignments, even an empty one.
            replica_assignments=None if settings.topic_replication else {},
            topic_configs={"cleanup.policy": "delete", "retention.ms": str(retention_ms)},
        )

    async def _create(self, names: list[str]) -> dict[str, int]:
        """Returns each topic's error code: it is made, was made meanwhile, or is denied."""
        admin = AIOKafkaAdminClient(**client_options(self._settings))
        try:
            await admin.start()
            answer = await admin.create_topics([self._new_topic(name) for name in names])
        finally:
            await let_go(admin.close())
        for topic, code, *message in answer.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno, *_DENIED):
                error = for_code(code)(*message)
                if error.retriable:
                    raise error
                raise CannotContinueError(
                    f"Cannot create the topic {topic}; check the FLEETBILL_TOPIC_* settings. {error}"
                )
        codes = {topic: code for topic, code, *_ in answer.topic_errors}
        return {name: codes[self._settings.topic(name)] for name in names}

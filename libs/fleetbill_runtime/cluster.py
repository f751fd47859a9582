"""What a Kafka cluster holds: its topics, and where their partitions begin and end."""

import asyncio
from collections.abc import Iterable
from typing import Any, Final, Self

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    LeaderNotAvailableError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from fleetbill_contracts import topics
from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.kafka import client_options, let_go
from fleetbill_runtime.settings import Settings

_END, _BEGINNING = -1, -2
_READ_UNCOMMITTED: Final = 0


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
                await fresh.bootstrap()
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

    async def beginnings(self, names: Iterable[str]) -> Offsets:
        return await self._offsets(names, _BEGINNING)

    async def _offsets(self, names: Iterable[str], which: int) -> Offsets:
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
            answer = await self._ask(OffsetRequest(-1, _READ_UNCOMMITTED, wanted), node)
            for topic, partitions in answer.topics:
                for number, code, _, offset, *_rest in partitions:
                    if code:
                        raise for_code(code)(f"{topic} partition {number}")
                    found[topic][number] = offset
        return {name: found[self._settings.topic(name)] for name in leaders}

    async def ensure_topics(self, names: Iterable[str] = topics.ALL) -> None:
        """Creates those that are missing, and returns once all of them serve."""
        described = await self._describe(names)
        missing = [
            name for name, (code, _) in described.items() if code == UnknownTopicOrPartitionError.errno
        ]
        if missing:
            await self._create(missing)
        for attempt in range(100, -1, -1):
            try:
                await self.ends(described)
                return
            except Exception as error:
                if not attempt or not (getattr(error, "retriable", False) and getattr(error, "errno", None)):
                    raise
                await asyncio.sleep(0.1)

    def _new_topic(self, name: str) -> Any:
        partitions = 1 if name == topics.CLOSES else self._settings.topic_partitions
        return NewTopic(self._settings.topic(name), partitions, 1, topic_configs={"retention.ms": "-1"})

    async def _create(self, names: list[str]) -> None:
        admin = AIOKafkaAdminClient(**client_options(self._settings))
        try:
            await admin.start()
            answer = await admin.create_topics([self._new_topic(name) for name in names])
        finally:
            await let_go(admin.close())
        for topic, code, *message in answer.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                error = for_code(code)(topic, *message)
                raise (
                    error
                    if error.retriable
                    else CannotContinueError(f"Cannot create the topic {topic}: {error}")
                )

"""What a Kafka cluster holds: its topics, and where their partitions begin and end."""

import asyncio
from collections.abc import Collection, Iterable
from typing import Any, Final, Self

from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    KafkaConnectionError,
    LeaderNotAvailableError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from fleetbill_contracts import topics
from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.clients import client_options, let_go, why_unreachable

_END, _BEGINNING = -1, -2
_READ_UNCOMMITTED, _READ_COMMITTED = 0, 1
_TOPIC_RESOURCE: Final = 2
_ABSENT: Final = (UnknownTopicOrPartitionError.errno, TopicAuthorizationFailedError.errno)


class Cluster:
    """Asks the brokers every time: a cached list of partitions would leave events out of a close."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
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

    async def _ask(self, request: Any, broker: int | None = None) -> Any:
        async with self._connecting:
            if self._client is None:
                fresh = AIOKafkaClient(**client_options(self.settings))
                try:
                    await fresh.bootstrap()
                except KafkaConnectionError:
                    raise await why_unreachable(self.settings) from None
                self._client = fresh
            client = self._client
        try:
            return await client.send(client.get_random_node() if broker is None else broker, request)
        except Exception:
            await self._disconnect()
            raise

    async def describe(self, names: Iterable[str]) -> dict[str, tuple[int, list[int]]]:
        """By topic, its error code and the leader of each partition."""
        short = {self.settings.topic(name): name for name in names}
        answer = await self._ask(MetadataRequest(list(short), allow_auto_topic_creation=False))
        return {
            short[topic[1]]: (topic[0], [leader for _, leader in sorted(part[1:3] for part in topic[3])])
            for topic in answer.topics
        }

    async def leaders(self, names: Iterable[str]) -> dict[str, list[int]]:
        described = await self.describe(names)
        for name, (code, leaders) in described.items():
            if code or min(leaders, default=-1) < 0:
                raise (for_code(code) if code else LeaderNotAvailableError)(self.settings.topic(name))
        return {name: leaders for name, (_, leaders) in described.items()}

    async def ends(self, names: Iterable[str]) -> Offsets:
        """Open transactions included, so that what they commit later is not left out."""
        return await self._offsets(names, _END)

    async def input_ends(self) -> Offsets:
        """Of all input topics. An optional one that does not exist, or that this user may not see, is left out."""
        described = await self.describe(topics.OPTIONAL) if topics.OPTIONAL else {}
        absent = {name for name, (code, _) in described.items() if code in _ABSENT}
        return await self.ends(name for name in topics.INPUTS if name not in absent)

    async def readable_ends(self, names: Iterable[str]) -> Offsets:
        """Up to the first transaction that is still open."""
        return await self._offsets(names, _END, _READ_COMMITTED)

    async def beginnings(self, names: Iterable[str]) -> Offsets:
        return await self._offsets(names, _BEGINNING)

    async def _offsets(self, names: Iterable[str], which: int, isolation: int = _READ_UNCOMMITTED) -> Offsets:
        leaders = await self.leaders(names)
        offsets = {self.settings.topic(name): [0] * len(brokers) for name, brokers in leaders.items()}
        for broker in {broker for brokers in leaders.values() for broker in brokers}:
            wanted = [
                (
                    self.settings.topic(name),
                    [(number, which) for number, led in enumerate(brokers) if led == broker],
                )
                for name, brokers in leaders.items()
                if broker in brokers
            ]
            answer = await self._ask(OffsetRequest(-1, isolation, wanted), broker)
            for topic, partitions in answer.topics:
                for number, code, _, offset, *_rest in partitions:
                    if code:
                        raise for_code(code)(f"{topic} partition {number}")
                    offsets[topic][number] = offset
        return {name: offsets[self.settings.topic(name)] for name in leaders}

    async def compacted(self, names: Collection[str]) -> list[str]:
        """Those that keep only the last record of each key, as far as this user may see their settings."""
        if not names:
            return []
        asked = [(_TOPIC_RESOURCE, self.settings.topic(name), ["cleanup.policy"]) for name in names]
        answer = await self._ask(DescribeConfigsRequest(asked))
        return [
            topic
            for *_, topic, entries in answer.resources
            if any("compact" in entry[1] for entry in entries)
        ]

"""What a Kafka cluster holds: its topics, and where their partitions begin and end."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterable
from time import monotonic
from typing import Any, Final, Self

from aiokafka.errors import (
    KafkaError,
    LeaderNotAvailableError,
    RequestTimedOutError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.offset import OffsetRequest

from fleetbill_contracts import topics
from fleetbill_contracts.messages import Offsets
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.brokers import Brokers
from fleetbill_runtime.kafka.metadata import Metadata

ABSENT: Final = (UnknownTopicOrPartitionError.errno, TopicAuthorizationFailedError.errno)

_END, _BEGINNING = -1, -2
_READ_UNCOMMITTED, _READ_COMMITTED = 0, 1
_TOPIC_RESOURCE: Final = 2
_LEADER_ANSWER_S: Final = 2
_ELECTION_S: Final = 20  # By default a cluster replaces a silent leader after 9 s.


class Cluster:
    """Asks the brokers every time: a cached list of partitions would leave events out of a close."""

    def __init__(
        self, settings: Settings, as_stored: Callable[[Offsets], Awaitable[Offsets]] | None = None
    ) -> None:
        """`as_stored` turns a cut into the offsets that the stores use: see `ingest.generations`."""
        self.settings, self._as_stored = settings, as_stored
        self.brokers = Brokers(settings)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.brokers.close()

    async def metadata(self, names: Iterable[str] = ()) -> Metadata:
        """Its topics are named without the namespace."""
        short = {self.settings.topic(name): name for name in names}
        metadata = await self.brokers.metadata(list(short))
        return metadata._replace(topics={short[topic]: state for topic, state in metadata.topics.items()})

    async def existing(self, names: Iterable[str]) -> Metadata:
        """Raises if one of the topics is missing or hidden. Its partitions may lack a leader."""
        metadata = await self.metadata(names)
        for name, topic in metadata.topics.items():
            if topic.error in ABSENT:
                raise for_code(topic.error)(
                    f"{self.settings.topic(name)} is missing, or hidden from this user"
                )
        return metadata

    async def describe(self, names: Iterable[str]) -> dict[str, tuple[int, list[int]]]:
        """By topic, its error code and the leader of each partition."""
        return {
            name: (topic.error, [partition.leader for partition in topic.partitions])
            for name, topic in (await self.metadata(names)).topics.items()
        }

    async def leaders(self, names: Iterable[str]) -> dict[str, list[int]]:
        return self._leaders(await self.existing(names))

    def _leaders(self, metadata: Metadata) -> dict[str, list[int]]:
        leaders = {}
        for name, topic in metadata.topics.items():
            leaders[name] = [partition.leader for partition in topic.partitions]
            if topic.error or not leaders[name] or not metadata.brokers.keys() >= set(leaders[name]):
                error = for_code(topic.error) if topic.error else LeaderNotAvailableError
                raise error(f"a partition of {self.settings.topic(name)} has no leader")
        return leaders

    async def ends(self, names: Iterable[str]) -> Offsets:
        """Open transactions included, so that what they commit later is not left out."""
        return await self._offsets(names, _END)

    async def input_ends(self) -> Offsets:
        """The cut of a close. An optional topic that is missing, or hidden from this user, is left out."""
        described = await self.describe(topics.OPTIONAL) if topics.OPTIONAL else {}
        absent = {name for name, (code, _) in described.items() if code in ABSENT}
        ends = await self.ends(name for name in topics.INPUTS if name not in absent)
        return await self._as_stored(ends) if self._as_stored else ends

    async def readable_ends(self, names: Iterable[str]) -> Offsets:
        """Up to the first transaction that is still open."""
        return await self._offsets(names, _END, _READ_COMMITTED)

    async def beginnings(self, names: Iterable[str]) -> Offsets:
        return await self._offsets(names, _BEGINNING)

    async def _offsets(self, names: Iterable[str], which: int, isolation: int = _READ_UNCOMMITTED) -> Offsets:
        """Waits for the cluster to replace a leader that is lost or frozen."""
        names, give_up_at = list(names), monotonic() + _ELECTION_S
        while True:
            metadata = await self.existing(names)
            try:
                return await self._ask_leaders(metadata, which, isolation)
            except KafkaError as error:
                if isinstance(error, TopicAuthorizationFailedError) or monotonic() > give_up_at:
                    raise
            self.brokers.ask_another_next()
            await asyncio.sleep(0.1)

    async def _ask_leaders(self, metadata: Metadata, which: int, isolation: int) -> Offsets:
        leaders = self._leaders(metadata)
        offsets = {self.settings.topic(name): [0] * len(brokers) for name, brokers in leaders.items()}
        wanted: dict[int, dict[str, list[tuple[int, int]]]] = {}
        for name, brokers in leaders.items():
            for number, broker in enumerate(brokers):
                wanted.setdefault(broker, {}).setdefault(self.settings.topic(name), []).append(
                    (number, which)
                )
        for broker, led in wanted.items():
            answer = await self._ask_leader(metadata, broker, OffsetRequest(-1, isolation, list(led.items())))
            for topic, partitions in answer.topics:
                for number, code, _, offset, *_rest in partitions:
                    if code:
                        raise for_code(code)(f"{topic} partition {number}")
                    offsets[topic][number] = offset
        return {name: offsets[self.settings.topic(name)] for name in leaders}

    async def _ask_leader(self, metadata: Metadata, broker: int, request: Any) -> Any:
        """Gives up early on a broker that the cluster has given up on."""
        asking = asyncio.create_task(self.brokers.ask(metadata.brokers[broker], request))
        try:
            while not (await asyncio.wait([asking], timeout=_LEADER_ANSWER_S))[0]:
                if broker not in (await self.metadata()).brokers:
                    raise RequestTimedOutError(f"broker {broker} has left the cluster")
            return asking.result()
        finally:
            asking.cancel()
            asking.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def configs(self, names: Collection[str], keys: list[str]) -> dict[str, dict[str, str | None]]:
        """By full topic name, as far as this user may see them. Some hosted services do not offer this."""
        if not names:
            return {}
        await self.metadata()
        asked = [(_TOPIC_RESOURCE, self.settings.topic(name), keys) for name in names]
        answer = await self.brokers.ask(self.brokers.answering, DescribeConfigsRequest(asked))
        return {topic: {entry[0]: entry[1] for entry in entries} for *_, topic, entries in answer.resources}

    async def compacted(self, names: Collection[str]) -> list[str]:
        """Those that keep only the last record of each key."""
        configs = await self.configs(names, ["cleanup.policy"])
        return [
            topic for topic, config in configs.items() if "compact" in (config.get("cleanup.policy") or "")
        ]

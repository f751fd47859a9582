"""Where the other services answer: as configured, in this process, or as they announced on Kafka."""

import asyncio
import json
from contextlib import suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from fleetbill_contracts.topics import DIRECTORY
from fleetbill_runtime.kafka.clients import client_options, let_go
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.views.serving import Address, hosted_here

_KEPT: Final = 16  # How many of the latest addresses are kept for each service.
_READ_S: Final = 10


class Directory:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._announced: dict[str, dict[str, Address]] = {}
        self._read: dict[int, int] = {}
        self._reading = asyncio.Lock()

    def addresses(self, service: str) -> list[tuple[str, str]]:
        """Pairs of a URL and its key. The one most likely to answer comes first."""
        settings = self._replica.settings
        known = sorted(self._announced.get(service, {}).values(), key=lambda address: -address.at)
        if here := hosted_here.get((settings.namespace, service)):
            known.insert(0, here)
        url: str | None = getattr(settings, f"{service}_url")
        if url and settings.service_token:
            return [(url, settings.service_token)]
        pairs = ((url or address.url, address.key or settings.service_token or "") for address in known)
        return list(dict.fromkeys(pairs))

    async def refresh(self) -> None:
        async with self._reading, asyncio.timeout(_READ_S):
            ends = (await self._replica.cluster.ends([DIRECTORY]))[DIRECTORY]
            if unread := {number: end for number, end in enumerate(ends) if end > self._read.get(number, 0)}:
                await self._read_to(unread)

    async def _read_to(self, ends: dict[int, int]) -> None:
        settings = self._replica.settings
        consumer = AIOKafkaConsumer(
            **client_options(settings, self._replica.cluster.brokers.answering),
            auto_offset_reset="earliest",
            fetch_max_wait_ms=20,
        )
        try:
            await consumer.start()
            partitions = [TopicPartition(settings.topic(DIRECTORY), number) for number in ends]
            consumer.assign(partitions)
            for partition in partitions:
                consumer.seek(partition, self._read.get(partition.partition, 0))
                while await consumer.position(partition) < ends[partition.partition]:
                    for record in (await consumer.getmany(partition, timeout_ms=200)).get(partition, ()):
                        self._note(record.value)
                self._read[partition.partition] = ends[partition.partition]
        finally:
            await let_go(consumer.stop())

    def _note(self, value: bytes | None) -> None:
        with suppress(ValueError, TypeError, KeyError):
            data = json.loads(value or b"")["data"]
            address = Address(str(data["service"]), str(data["url"]), data["key"], int(data["at"]))
            by_url = self._announced.setdefault(address.service, {})
            by_url[address.url] = address
            if len(by_url) > _KEPT:
                del by_url[min(by_url.values(), key=lambda announced: announced.at).url]

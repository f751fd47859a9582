"""A producer that can be thrown away with what it has not sent.

aiokafka's `stop` flushes for ever, and a producer that is merely dropped keeps retrying. Its messages would arrive
when the broker is back, beside those of each producer that replaced it.
"""

import asyncio
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import ProducerClosed
from faststream.kafka import KafkaBroker

from fleetbill_runtime.kafka.clients import client_options, let_go, producer_options
from fleetbill_runtime.kafka.cluster import Cluster


async def _refuse(*_: Any, **__: Any) -> None:
    raise ProducerClosed


class Producer:
    """It becomes the one through which that FastStream broker publishes."""

    def __init__(self, cluster: Cluster, broker: KafkaBroker) -> None:
        self.discarded = False
        options = client_options(cluster.settings, cluster.brokers.answering)
        self._producer = AIOKafkaProducer(
            client_id=broker.config.client_id, **options, **producer_options(cluster.settings)
        )
        publisher: Any = broker.config.producer
        self._starting = asyncio.create_task(publisher.connect(self._producer, None))

    async def until_started(self) -> None:
        await asyncio.shield(self._starting)

    def known_brokers(self) -> set[int]:
        return {broker.nodeId for broker in self._producer.client.cluster.brokers()}

    async def discard(self) -> None:
        if not self.discarded:
            self.discarded = True
            await let_go(self._close())

    async def _close(self) -> None:
        producer, client = self._producer, self._producer.client
        producer._closed, client.send = True, _refuse
        tasks = [task for task in (self._starting, producer._sender.sender_task) if task is not None]
        for task in tasks:
            task.cancel()
        await client.close()
        # A request that was under way now waits for new metadata, which a closed client never fetches.
        client._md_update_fut = client._md_update_fut or asyncio.get_running_loop().create_future()
        if not client._md_update_fut.done():
            client._md_update_fut.set_result(False)
        await asyncio.gather(*tasks, return_exceptions=True)

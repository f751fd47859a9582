"""Sends any number of messages for a command or a program, and outlasts a lost broker."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import partial
from time import monotonic
from typing import Final

from aiokafka.errors import KafkaError, KafkaTimeoutError, UnknownTopicOrPartitionError

from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, connected_sender
from fleetbill_runtime.kafka.topic_setup import ensure_topics

_PATIENCE_S: Final = 60
_CHUNK_BYTES: Final = 2 * 1024 * 1024


def chunks(messages: Iterable[Outgoing]) -> Iterator[list[Outgoing]]:
    chunk: list[Outgoing] = []
    size = 0
    for message in messages:
        chunk.append(message)
        size += len(message.value)
        if size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk


async def _patiently(step: Callable[[], Awaitable[None]]) -> None:
    give_up_at = monotonic() + _PATIENCE_S
    while True:
        try:
            return await step()
        except UnknownTopicOrPartitionError:
            raise
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)) or monotonic() > give_up_at:
                raise
        await asyncio.sleep(0.5)


async def send(
    settings: Settings, messages: Iterable[Outgoing], sent: Callable[[int], None] | None = None
) -> int:
    """Returns how many there were, once Kafka has them all. Sending them again is always safe."""
    count = 0
    async with Cluster(settings) as cluster:
        await (
            cluster.metadata()
        )  # Wrong settings fail at once. Only a cluster that has answered is waited for.
        await _patiently(partial(ensure_topics, cluster))
        async with connected_sender(settings, cluster, f"{settings.namespace}.command") as sender:
            for chunk in chunks(messages):
                await _patiently(partial(sender.send, chunk))
                count += len(chunk)
                if sent:
                    sent(count)
    return count

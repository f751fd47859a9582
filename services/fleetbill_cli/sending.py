"""Sends events to their topics."""

from collections.abc import Callable, Iterable, Iterator
from typing import Final

from fleetbill_cli import connecting
from fleetbill_contracts.events import CloudEvent, parse_event
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, connected_sender, message_of
from fleetbill_runtime.kafka.topic_setup import ensure_topics

_CHUNK_BYTES: Final = 2 * 1024 * 1024


def _chunks(messages: Iterable[Outgoing]) -> Iterator[list[Outgoing]]:
    chunk: list[Outgoing] = []
    size = 0
    for message in messages:
        chunk.append(message)
        size += len(message.value)
        if size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk


async def send(
    settings: Settings, messages: Iterable[Outgoing], sent: Callable[[int], None] | None = None
) -> int:
    """Returns how many there were, once Kafka has them all. Sending them again is always safe."""
    count = 0
    async with Cluster(settings) as cluster:
        await ensure_topics(cluster)
        async with connected_sender(settings, cluster, f"{settings.namespace}.command") as sender:
            for chunk in _chunks(messages):
                await sender.send(chunk)
                count += len(chunk)
                if sent:
                    sent(count)
    return count


def messages_of(cloudevents: Iterable[CloudEvent]) -> Iterator[Outgoing]:
    return map(message_of, map(parse_event, cloudevents))


def send_events(events: Iterable[CloudEvent]) -> int:
    return connecting.run(send(load_settings(), messages_of(events)))

"""Sends the few messages that an operator's command makes."""

from collections.abc import Iterable

from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing, connected_sender
from fleetbill_runtime.kafka.topic_setup import ensure_topics


async def send_all(settings: Settings, messages: Iterable[Outgoing]) -> None:
    async with Cluster(settings) as cluster:
        await ensure_topics(cluster)
        async with connected_sender(settings, cluster, f"{settings.namespace}.command") as sender:
            await sender.send(messages)

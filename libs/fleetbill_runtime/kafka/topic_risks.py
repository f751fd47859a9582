"""Finds the settings of existing topics under which Kafka can lose events."""

from collections.abc import AsyncIterator, Collection
from typing import Any, Final

from aiokafka.errors import KafkaError

from fleetbill_runtime.errors import describe
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import SAFE_COPIES, SAFE_IN_SYNC

_RETENTION: Final = ("retention.ms", "retention.bytes")


async def risks(cluster: Cluster, names: Collection[str]) -> AsyncIterator[tuple[str, dict[str, Any]]]:
    """Each is a warning, with the fields of its log line."""
    metadata = await cluster.existing(names)
    copies = {
        cluster.settings.topic(name): min((partition.copies for partition in topic.partitions), default=0)
        for name, topic in metadata.topics.items()
    }
    wanted = min(SAFE_COPIES, len(metadata.brokers))
    for topic, count in copies.items():
        if count < wanted:
            fields = {"topic": topic, "copies": count, "wanted": wanted}
            yield "a topic has too few copies, so a lost broker can lose events", fields
    try:
        configs = await cluster.configs(names, ["cleanup.policy", "min.insync.replicas", *_RETENTION])
    except (KafkaError, NotImplementedError) as error:
        yield "cannot read the topics' settings; check their retention yourself", {"error": describe(error)}
        return
    for topic, config in configs.items():
        if "compact" in (config.get("cleanup.policy") or ""):
            yield "a compacted topic loses events; set its cleanup.policy to delete", {"topic": topic}
        elif limits := {key: config[key] for key in _RETENTION if (config.get(key) or "-1") != "-1"}:
            warning = "a topic has a finite retention; it must outlast any outage and any backup"
            yield warning, {"topic": topic, **limits}
        if copies[topic] >= SAFE_COPIES and config.get("min.insync.replicas") == "1":
            warning = (
                f"a topic confirms writes that one broker has; set min.insync.replicas to {SAFE_IN_SYNC}"
            )
            yield warning, {"topic": topic}

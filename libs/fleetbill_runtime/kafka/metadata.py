"""Asks a broker about topics, without creating them. aiokafka's own request is too old to give topic ids."""

from io import BytesIO
from typing import Any, Final, NamedTuple

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Schema, TaggedFields

_NO_ID: Final = bytes(16)
_TEXT: Final = CompactString("utf-8")
_TAGS: Final = ("tags", TaggedFields)


class PartitionState(NamedTuple):
    leader: int  # -1 while it has none
    copies: int
    in_sync: int


class TopicState(NamedTuple):
    error: int  # Kafka's error code, or 0
    id: str  # empty before Kafka 2.8
    partitions: list[PartitionState]


class Metadata(NamedTuple):
    cluster_id: str
    brokers: dict[int, tuple[str, int]]  # those that are alive, each with its host and port
    controller: int
    topics: dict[str, TopicState]


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(len(_NO_ID))


class _ResponseV10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _BROKER = (("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
    _PARTITION = (
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", CompactArray(Int32)),
        ("isr", CompactArray(Int32)),
        ("offline_replicas", CompactArray(Int32)),
        _TAGS,
    )
    _TOPIC = (
        ("error_code", Int16),
        ("topic", _TEXT),
        ("topic_id", _Uuid),
        ("is_internal", Boolean),
        ("partitions", CompactArray(*_PARTITION)),
        ("authorized_operations", Int32),
        _TAGS,
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _RequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _ResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class TopicsRequest(Request[MetadataRequest_v4 | _RequestV10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is _RequestV10:
            return version([(_NO_ID, topic, {}) for topic in self._topics], False, False, False, {})
        return version(self._topics, False)


def read_metadata(response: Any) -> Metadata:
    answer = response.to_object()
    return Metadata(
        cluster_id=answer["cluster_id"] or "",
        brokers={broker["node_id"]: (broker["host"], broker["port"]) for broker in answer["brokers"]},
        controller=answer["controller_id"],
        topics={topic["topic"]: _read_topic(topic) for topic in answer["topics"]},
    )


def _read_topic(topic: dict[str, Any]) -> TopicState:
    topic_id = topic.get("topic_id", _NO_ID)
    partitions = [
        PartitionState(partition["leader"], len(partition["replicas"]), len(partition["isr"]))
        for partition in sorted(topic["partitions"], key=lambda partition: partition["partition"])
    ]
    return TopicState(topic["error_code"], "" if topic_id == _NO_ID else topic_id.hex(), partitions)

"""Keeps aiokafka from creating fleetbill's topics by accident.

Its clients ask for metadata in a way that lets the broker create a missing topic, with the broker's defaults of one
partition and seven days. They have no option for that, so the request is replaced. Other topics are not affected.
"""

from typing import Any, Final

from aiokafka import client
from aiokafka.protocol.metadata import MetadataRequest

_protected: Final[set[str]] = set()


def _request(topics: list[str] | None = None, allow_auto_topic_creation: bool | None = None) -> Any:
    return MetadataRequest(
        topics, allow_auto_topic_creation if _protected.isdisjoint(topics or ()) else False
    )


def forbid(topics: list[str]) -> None:
    _protected.update(topics)
    client.MetadataRequest = _request

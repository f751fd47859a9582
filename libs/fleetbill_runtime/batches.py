"""What intake hands to the code that stores a topic's records."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final, Protocol, TypeAlias

from aiokafka import ConsumerRecord
from pydantic import BaseModel, ValidationError

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.messages import PUBLISHED, Envelope
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_runtime.store import Connection

if TYPE_CHECKING:
    from fleetbill_runtime.node import Node

Partition: TypeAlias = tuple[str, int]  # the topic without its namespace, and the partition's number
Read: TypeAlias = tuple[str, ConsumerRecord, Any]  # the topic, the record, and what the reader made of it


@dataclass(slots=True)
class Outcome:
    """The records of a batch that were not stored as new."""

    rejected: list[tuple[str, ConsumerRecord, str]] = field(default_factory=list)
    duplicates: Counter[Partition] = field(default_factory=Counter)


class Reader(Protocol):
    def read(self, topic: str, record: ConsumerRecord) -> Any:
        """Checks one record, outside any transaction. Raises InvalidEventError."""

    async def store(self, node: "Node", connection: Connection, reads: list[Read], outcome: Outcome) -> None:
        """Stores records, each seen here exactly once, in the transaction that also moves the position."""


_HEAD_BYTES: Final = (
    4096  # The id comes before the type, and can hold an account's name in 3,072 bytes of escapes.
)
_ENVELOPES: dict[str, type[Envelope[Any]]] = {}


def read_published(topic: str, value: bytes | None) -> tuple[str, BaseModel]:
    """The type and data of a message that fleetbill itself published."""
    for kind, (home, model) in PUBLISHED.items():
        if home == topic and value and f'"type":"{TYPE_PREFIX}{kind}"'.encode() in value[:_HEAD_BYTES]:
            if b"\\u0000" in value.replace(b"\\\\", b""):
                raise InvalidEventError((("value",), "holds a NUL character"))
            if kind not in _ENVELOPES:
                _ENVELOPES[kind] = Envelope[model]  # type: ignore[valid-type]
            try:
                return kind, _ENVELOPES[kind].model_validate_json(value).data
            except ValidationError as error:
                raise InvalidEventError(*mistakes(error)) from None
    raise InvalidEventError(
        (("type",), f"only fleetbill publishes on the topic {topic}, and this is not its message")
    )

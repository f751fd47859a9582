"""Reads the messages that fleetbill itself publishes."""

from typing import Any, Final

from pydantic import BaseModel, ValidationError

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.messages import PUBLISHED, Envelope
from fleetbill_contracts.topics import TYPE_PREFIX

# The id comes before the type, and can hold an account's name in 3,072 bytes of escapes.
_HEAD_BYTES: Final = 4096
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

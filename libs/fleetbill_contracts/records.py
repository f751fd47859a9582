"""From a Kafka record, in either CloudEvents mode, to an event.

Two common variants are read too: `ce-` headers as in HTTP, and JSON after a schema registry's prefix.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, Final

from pydantic import ValidationError

from fleetbill_contracts import exact_json
from fleetbill_contracts.events import (
    MAX_EVENT_BYTES,
    Event,
    InvalidEventError,
    adapter,
    check_size,
    from_checked,
    parse_event,
)
from fleetbill_contracts.topics import ACCOUNTS, CATALOG, TOPIC_OF, TYPE_PREFIX
from fleetbill_core.calendar import Instant

Headers = Sequence[tuple[str, bytes | None]]

_ATTRIBUTES: Final = ("specversion", "id", "source", "type", "time", "subject", "sequence")
_BACKSLASH, _BRACE, _BRACKET = b"\\{["  # As numbers, which are searched for fastest.
_STRUCTURED: Final = ("content-type", b"application/cloudevents+json; charset=UTF-8")
_HEADER_PREFIXES: Final = ("ce_", "ce-")
_REGISTRY_PREFIX_BYTES: Final = 5  # a zero byte, then the id of the schema
_TYPE_START: Final = f'"{TYPE_PREFIX}'.encode()


def read_record(topic: str | None, value: bytes | None, headers: Headers, published: Instant | None) -> Event:
    """Raises InvalidEventError, whatever is wrong with the record. One that is not sent yet has no topic."""
    if not value:
        raise InvalidEventError((("value",), "is empty" if value is not None else "is null, a tombstone"))
    limited_as = CATALOG if topic in (ACCOUNTS, None) else ""
    if value[0] == 0:
        check_size(limited_as, len(value) - _REGISTRY_PREFIX_BYTES)
        value = _after_registry_prefix(value)
    binary = _is_binary(headers) if headers else False
    if not binary and (event := _read_ordinary(topic, value, published)):
        return event
    check_size(limited_as, len(value))
    try:
        body = exact_json.loads(value, exact_json.MAX_DEPTH - binary)
    except ValueError as error:
        raise InvalidEventError((("value",), str(error))) from None
    if binary and not (
        isinstance(body, dict) and "specversion" in body and body.keys() & {"data", "data_base64"}
    ):
        body = {**_attributes(headers), "data": body}
    event = parse_event(body, published)
    check_size(event.type, len(value))
    if topic not in (event.topic, None):
        cause = f"{TYPE_PREFIX}{event.type} belongs on the topic {event.topic}, not {topic}"
        raise InvalidEventError((("type",), cause))
    return event


def _after_registry_prefix(value: bytes) -> bytes:
    """JSON never starts with a zero byte."""
    payload = value[_REGISTRY_PREFIX_BYTES:]
    if not payload:
        raise InvalidEventError((("value",), "is not JSON: it starts with a zero byte"))
    if not payload.lstrip().startswith(b"{"):
        schema = int.from_bytes(value[1:_REGISTRY_PREFIX_BYTES])
        cause = (
            f"is not JSON: it starts like a schema registry's five-byte prefix (schema {schema}), and may be "
            "Avro or Protobuf; produce it with the JSON Schema serializer, or as plain JSON"
        )
        raise InvalidEventError((("value",), cause))
    return payload


@cache
def _validators(topic: str | None) -> dict[bytes, tuple[str, str, Any]]:
    return {
        (TYPE_PREFIX + kind).encode(): (kind, TYPE_PREFIX + kind, adapter(kind).validator.validate_json)
        for kind, home in TOPIC_OF.items()
        if home != ACCOUNTS and topic in (home, None)
    }


def _read_ordinary(topic: str | None, value: bytes, published: Instant | None) -> Event | None:
    """The same checks in one pass over the bytes. Anything unusual is left to the general path."""
    start = value.find(_TYPE_START) + 1
    validator = _validators(topic).get(value[start : value.find(b'"', start)])
    if validator is None or len(value) > MAX_EVENT_BYTES:
        return None
    if _BACKSLASH in value and b"\\u0000" in value:
        return None
    if value.count(_BRACE) + (_BRACKET in value and value.count(_BRACKET)) > exact_json.MAX_DEPTH:
        return None
    kind, name, validate = validator
    try:
        checked = validate(value)
    except ValidationError:
        return None
    if checked["type"] != name or "identifiers" in checked["data"]:
        return None
    return from_checked(checked, kind, published)


def _is_binary(headers: Headers) -> bool:
    if _STRUCTURED in headers:
        return False
    binary = False
    for name, value in headers:
        name = name.lower()
        if name == "content-type" and value and value.lower().startswith(b"application/cloudevents"):
            return False
        binary = binary or name.startswith(_HEADER_PREFIXES)
    return binary


def _attributes(headers: Headers) -> dict[str, str]:
    """If a record has both forms of a header, Kafka's own `ce_` wins."""
    attributes = {}
    for header, value in sorted(headers, key=lambda header: header[0].lower().startswith("ce_")):
        name = header.lower()
        if value is not None and name.startswith(_HEADER_PREFIXES) and name[3:] in _ATTRIBUTES:
            try:
                attributes[name[3:]] = value.decode()
            except UnicodeDecodeError:
                raise InvalidEventError(((name,), "the header is not UTF-8")) from None
    return attributes

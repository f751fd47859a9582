"""Sends a CloudEvent through `read_record` in either mode."""

import json
import re

import pytest

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_contracts.topics import TOPIC_OF
from fleetbill_core.calendar import parse_instant

NOW = parse_instant("2026-06-01T00:00:00Z")


def with_text(event, **fields):
    """Sets data fields to JSON text that goes out exactly as written."""
    return {
        **event,
        "data": event["data"] | {name: f"<<{text.encode().hex()}>>" for name, text in fields.items()},
    }


def dumps(value):
    text = json.dumps(value, separators=(",", ":"))
    return re.sub(r'"<<([0-9a-f]+)>>"', lambda found: bytes.fromhex(found[1]).decode(), text).encode()


def structured(event):
    return dumps(event), []


def binary(event):
    attributes = [(f"ce_{name}", value.encode()) for name, value in event.items() if name != "data"]
    return dumps(event["data"]), [*attributes, ("content-type", b"application/json")]


both_modes = pytest.mark.parametrize("mode", [structured, binary])


def read(event, mode=structured, topic=None):
    topic = topic or TOPIC_OF[event["type"].removeprefix("fleetbill.")]
    return read_record(topic, *mode(event), NOW)


def reason(event, mode=structured, topic=None):
    with pytest.raises(InvalidEventError) as caught:
        read(event, mode, topic)
    return str(caught.value)

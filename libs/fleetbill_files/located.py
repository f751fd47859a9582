"""An event that was read from a file."""

from typing import NamedTuple

from fleetbill_contracts.events import Event


class Located(NamedTuple):
    event: Event
    place: str  # such as "events.jsonl, line 7"
    raw: bytes  # the structured CloudEvent to send: compact, with unknown attributes and numbers as written

"""Heartbeats change no count, so a device's fold remembers only the few that can still matter."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import msgspec

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Instant
from fleetbill_devices.domain.rules import FOLDED_TYPES, TRANSITIONS, UNKNOWN

HEARTBEATS: Final = frozenset({"device.online", "device.offline"})
MOST_IGNORED: Final = 20


class Remembered(NamedTuple):
    type: str
    time: Instant
    sequence: str
    source: str
    id: str


_decode: Final = msgspec.json.Decoder(list[Remembered]).decode


def essentials(events: Sequence[Event]) -> list[Event]:
    """Of a device's events in order, those that give the same tally and status, whatever heartbeats are added.

    They are the first event, every change of state, the last heartbeat that fits, and the last few that do not.
    """
    state, kept, fitting, ignored = UNKNOWN, {0}, 0, []
    for index, event in enumerate(events):
        after = TRANSITIONS.get((state, event.type))
        if event.type not in HEARTBEATS:
            state = after or state
            if event.type in FOLDED_TYPES:
                kept.add(index)
        elif after is None:
            ignored.append(index)
        else:
            fitting = index
    return [events[index] for index in sorted({*kept, fitting, *ignored[-MOST_IGNORED:]})] if events else []


def remember(events: Sequence[Event]) -> list[Remembered]:
    return [Remembered(event.type, event.time, event.sequence, event.source, event.id) for event in events]


def recall(account: str, device: str, memory: str) -> list[Event]:
    return [Event(account, device, *remembered, {}) for remembered in _decode(memory)]


def with_heartbeats(known: Sequence[Event], heartbeats: Sequence[Event]) -> list[Event]:
    """A heartbeat that is known already counts once."""
    return sorted(
        {(event.source, event.id): event for event in (*known, *heartbeats)}.values(), key=Event.order
    )

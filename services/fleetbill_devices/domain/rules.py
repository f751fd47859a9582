"""When a device is active."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import DAY, Day
from fleetbill_core.tally import Key
from fleetbill_metering.meter import Folded
from fleetbill_metering.ties import tally_ties

ACTIVE_DAYS: Final[Key] = ("active",)  # a level of devices, day by day

UNKNOWN, ACTIVE, QUEUED, REMOVED = "not enrolled", "active", "queued for deletion", "removed"

STARTS: Final = frozenset({"device.enrolled"})
ENDINGS: Final = frozenset({"device.deletion_queued", "device.removed"})

TRANSITIONS: Final = {
    (UNKNOWN, "device.enrolled"): ACTIVE,
    (QUEUED, "device.enrolled"): ACTIVE,
    (REMOVED, "device.enrolled"): ACTIVE,
    (ACTIVE, "device.online"): ACTIVE,
    (ACTIVE, "device.offline"): ACTIVE,
    (QUEUED, "device.online"): QUEUED,
    (QUEUED, "device.offline"): QUEUED,
    (ACTIVE, "device.deletion_queued"): QUEUED,
    (ACTIVE, "device.removed"): REMOVED,
    (QUEUED, "device.removed"): REMOVED,
}
FOLDED_TYPES: Final = frozenset(
    kind for _, kind in TRANSITIONS
)  # The topic has the plans meter's events too.


class ActiveSpan(NamedTuple):
    """Both days count, at whatever time of day."""

    first: Day
    last: Day | None


def fold(events: Sequence[Event]) -> Folded:
    """One device's events, in order."""
    folded = Folded()
    state, offline = UNKNOWN, False
    spans: list[ActiveSpan] = []
    for event in events:
        if event.type not in FOLDED_TYPES:
            continue
        after = TRANSITIONS.get((state, event.type))
        if after is None:
            folded.ignore(
                event, "the device is already active" if state == ACTIVE else f"the device is {state}"
            )
            continue
        day = event.time // DAY
        if state != ACTIVE and after == ACTIVE:
            back_the_same_day = bool(spans) and spans[-1].last == day
            spans.append(ActiveSpan(spans.pop().first if back_the_same_day else day, None))
        elif state == ACTIVE and after != ACTIVE:
            spans[-1] = ActiveSpan(spans[-1].first, day)
        state, offline = after, event.type == "device.offline"
    for first, last in spans:
        folded.tally.days(ACTIVE_DAYS, first, last)
    tally_ties(folded.tally, events, STARTS, ENDINGS)
    if events:
        folded.see(events[0].time)
    folded.status = "offline" if offline and state == ACTIVE else state
    return folded

"""The states of a device, SIM or user, as far as an import must know them to tell what has changed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event

NEW: Final = "new"
INVITED: Final = "invited"
PROVISIONED: Final = "provisioned"
ACTIVE: Final = "active"
SUSPENDED: Final = "suspended"
QUEUED: Final = "queued for deletion"
ENDED: Final = "ended"
ENDED_UNUSED: Final = "ended without a sign-in"

LIVE: Final = frozenset({INVITED, PROVISIONED, ACTIVE, SUSPENDED})


@dataclass(frozen=True)
class Lifecycle:
    noun: str
    topic: str
    transitions: Mapping[str, Mapping[str, str]]
    """By event type, the state that it leads to from each state that it fits."""
    changes: Mapping[tuple[str, str], tuple[str, ...]]
    """The events that lead from the known state to the listed one."""
    ending: str
    update: str = ""
    """The event that changes the details, such as a rate plan."""
    entries: tuple[str, ...] = ()
    """Events that set the details only of a subject that is new or has ended."""

    def fold(self, events: Iterable[Event]) -> tuple[str, dict[str, str]]:
        """The state and the details that the events leave."""
        state, details = NEW, dict[str, str]()
        for event in sorted(events, key=Event.order):
            if event.type == self.update and (state in LIVE or not self.entries):
                details |= event.data
            elif after := self.transitions.get(event.type, {}).get(state):
                if event.type not in self.entries or state not in LIVE:
                    details |= event.data
                state = after
        return state, details

    def listed_state(self, events: Iterable[Event]) -> str:
        """The state that a row's own events show. A row may give an ending without the start before it."""
        ordered = sorted(events, key=Event.order)
        state, _ = self.fold(ordered)
        if state == NEW and ordered:
            state = next(iter(self.transitions[ordered[-1].type].values()))
        return ENDED if state == ENDED_UNUSED else state


def _from(states: Iterable[str], state: str) -> dict[str, str]:
    return dict.fromkeys(states, state)


DEVICES: Final = Lifecycle(
    "device",
    topics.DEVICES,
    transitions={
        "device.enrolled": _from((NEW, QUEUED, ENDED), ACTIVE),
        "device.deletion_queued": {ACTIVE: QUEUED},
        "device.removed": _from((ACTIVE, QUEUED), ENDED),
    },
    changes={
        **{(state, ACTIVE): ("device.enrolled",) for state in (NEW, QUEUED, ENDED)},
        **{(state, ENDED): ("device.removed",) for state in (ACTIVE, QUEUED)},
        (ACTIVE, QUEUED): ("device.deletion_queued",),
    },
    ending="device.removed",
)

SIMS: Final = Lifecycle(
    "SIM",
    topics.SIMS,
    transitions={
        "sim.provisioned": _from((NEW, ENDED), PROVISIONED),
        "sim.activated": _from((NEW, ENDED, PROVISIONED, SUSPENDED), ACTIVE),
        "sim.suspended": {ACTIVE: SUSPENDED},
        "sim.unsuspended": {SUSPENDED: ACTIVE},
        "sim.cancelled": _from((PROVISIONED, ACTIVE, SUSPENDED), ENDED),
    },
    changes={
        **{(state, PROVISIONED): ("sim.provisioned",) for state in (NEW, ENDED)},
        **{(state, ACTIVE): ("sim.activated",) for state in (NEW, ENDED, PROVISIONED)},
        (SUSPENDED, ACTIVE): ("sim.unsuspended",),
        # A limit of days or data makes a provisioned SIM active without an event.
        **{(state, SUSPENDED): ("sim.suspended",) for state in (ACTIVE, PROVISIONED)},
        **{(state, ENDED): ("sim.cancelled",) for state in (PROVISIONED, ACTIVE, SUSPENDED)},
    },
    ending="sim.cancelled",
    update="sim.moved",
    entries=("sim.provisioned", "sim.activated"),
)

USERS: Final = Lifecycle(
    "user",
    topics.USERS,
    transitions={
        "user.invited": _from((NEW, INVITED, ENDED, ENDED_UNUSED), INVITED) | {ACTIVE: ACTIVE},
        "user.logged_in": _from((NEW, INVITED, ACTIVE), ACTIVE),
        "user.deactivated": {ACTIVE: ENDED} | _from((NEW, INVITED), ENDED_UNUSED),
        "user.reactivated": {ENDED: ACTIVE, ENDED_UNUSED: INVITED},
    },
    changes={
        **{(state, INVITED): ("user.invited",) for state in (NEW, ENDED, ENDED_UNUSED)},
        **{(state, ACTIVE): ("user.logged_in",) for state in (NEW, INVITED)},
        (ENDED, ACTIVE): ("user.reactivated",),
        (ENDED_UNUSED, ACTIVE): ("user.reactivated", "user.logged_in"),
        **{(state, ENDED): ("user.deactivated",) for state in (INVITED, ACTIVE)},
    },
    ending="user.deactivated",
    update="user.updated",
)

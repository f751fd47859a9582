"""A user's status, type and email over time."""

from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import END_OF_TIME, Instant, month_of
from fleetbill_metering.meter import Folded

NEW, INVITED, ACTIVE, DEACTIVATED = "new", "Invited", "Active", "Deactivated"
DEFAULT_TYPE: Final = ""  # The user has no type yet, and so has each month's default type.

TRANSITIONS: Final = {
    (NEW, "user.invited"): INVITED,
    (DEACTIVATED, "user.invited"): INVITED,
    (NEW, "user.logged_in"): ACTIVE,
    (INVITED, "user.logged_in"): ACTIVE,
}


class Change(NamedTuple):
    """An entry of the audit trail: a user's status, type and email from this event on."""

    event: Event
    status: str
    type: str
    email: str


class ActiveSpan(NamedTuple):
    """A time for which a user was Active at one type."""

    first: Instant
    last: Instant
    type: str


def audit_trail(events: Iterable[Event], folded: Folded) -> list[Change]:
    """Every change that a user's events make. Those that do not fit are noted in `folded`."""
    status, kind, email, ever_active = NEW, DEFAULT_TYPE, "", False
    trail: list[Change] = []
    for event in events:
        before = status, kind, email
        if event.type == "user.deactivated":
            status = DEACTIVATED
        elif event.type == "user.reactivated" and status == DEACTIVATED:
            status = ACTIVE if ever_active else INVITED
        elif event.type == "user.reactivated" or (event.type, status) == ("user.logged_in", DEACTIVATED):
            folded.ignore(event, f"the user is {status}")
        else:
            status = TRANSITIONS.get((status, event.type), status)
            kind, email = event.data.get("type", kind), event.data.get("email", email).strip().casefold()
        ever_active = ever_active or status == ACTIVE
        if (status, kind, email) != before:
            trail.append(Change(event, status, kind, email))
    return trail


def active_spans(trail: Sequence[Change]) -> list[ActiveSpan]:
    """Active counts for a month if it was entered in it, or lasted any time in it."""
    steps = [
        *trail[:1],
        *(new for old, new in pairwise(trail) if (old.status, old.type) != (new.status, new.type)),
    ]
    ends = [*(step.event.time for step in steps[1:]), END_OF_TIME]
    spans: list[ActiveSpan] = []
    for status, group in groupby(zip(steps, ends, strict=False), key=lambda pair: pair[0].status):
        if status == ACTIVE:
            stretch = list(group)
            (entry, _), (_, left_at) = stretch[0], stretch[-1]
            # A type set at the midnight at which Active is left does not make Active count for the new month.
            last_month = month_of(max(entry.event.time, left_at - 1))
            spans += [
                ActiveSpan(step.event.time, max(step.event.time, end - 1), step.type)
                for step, end in stretch
                if month_of(step.event.time) <= last_month
            ]
    return spans

"""Most logins change nothing, so a user with a long history is folded from a summary of it."""

from collections.abc import Sequence
from typing import NamedTuple

from fleetbill_contracts.events import Event, Order
from fleetbill_metering.meter import Folded
from fleetbill_users.domain.statuses import audit_trail


class Summary(NamedTuple):
    events: list[Event]  # in order; they give the same fold as the whole history
    last: Order  # of the whole history


def summarise(events: Sequence[Event]) -> Summary:
    """Keeps the first event, those that change something or do not fit, and those at a deactivation's instant."""
    notes = Folded()
    kept = {(change.event.source, change.event.id) for change in audit_trail(events, notes)}
    kept.update((ignored.source, ignored.id) for ignored in notes.ignored)
    deactivations = {event.time for event in events if event.type == "user.deactivated"}
    first, *others = events
    others = [event for event in others if (event.source, event.id) in kept or event.time in deactivations]
    return Summary([first, *others], events[-1].order())


def with_logins(summary: Summary, logins: Sequence[Event]) -> Summary | None:
    """None if the whole history is needed: a backdated login changes something, so logins after it may too.

    It does no harm to give a login that the summary has seen.
    """
    known = {event.order(): event for event in summary.events}
    added = {event.order(): event for event in logins if event.order() not in known}
    merged = summarise([event for _, event in sorted((known | added).items())])
    if any(event.order() in added and event.order() <= summary.last for event in merged.events):
        return None
    return Summary(merged.events, max(summary.last, merged.last))

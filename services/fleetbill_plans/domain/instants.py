"""What happens when a device has several events at one instant, or an event at the instant of its renewal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import Event

ENDINGS: Final = frozenset({"plan.deactivated", "device.deletion_queued", "device.removed"})
CHOICES: Final = frozenset({"plan.activated", "plan.changed"})


def prevented_renewals(events: Iterable[Event]) -> set[str]:
    """An ending at the very instant of a renewal prevents it."""
    return {event.subject for event in events if event.type in ENDINGS}


def choices_at_renewal(events: Sequence[Event]) -> dict[str, Event]:
    """A device renews on the plan that its first `plan.activated` or `plan.changed` of that instant names."""
    return {event.subject: event for event in reversed(events) if event.type in CHOICES}


def swaps(events: Iterable[Event], plans_before: Mapping[str, str]) -> dict[str, Event]:
    """By device, the `plan.activated` that makes a swap.

    A swap is a `plan.deactivated` and a `plan.activated` for another plan, at one instant and with no `sequence`.
    """
    unsequenced = [event for event in events if not event.sequence and event.subject in plans_before]
    deactivated = {event.subject for event in unsequenced if event.type == "plan.deactivated"}
    return {
        event.subject: event
        for event in reversed(unsequenced)
        if event.type == "plan.activated"
        and event.subject in deactivated
        and event.data["plan"] != plans_before[event.subject]
    }


def with_swaps(events: Sequence[Event], activations: Mapping[str, Event]) -> list[Event]:
    """In a swap, the deactivation takes its turn directly before the activation."""

    def position(event: Event) -> tuple[object, ...]:
        if event.type == "plan.deactivated" and not event.sequence and event.subject in activations:
            return activations[event.subject].order(), 0
        return event.order(), 1

    return sorted(events, key=position)

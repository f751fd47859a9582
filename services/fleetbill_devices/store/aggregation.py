"""Folds the devices that changed. One that only has new heartbeats is folded from its memory."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_devices.domain.heartbeats import HEARTBEATS, essentials, recall, remember, with_heartbeats
from fleetbill_devices.domain.rules import fold
from fleetbill_metering.meter import Folded
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.meters.summing import SubjectChange, changed_subjects


async def refold(round_: Round) -> None:
    async for changes in changed_subjects(round_):
        stored = await round_.folds.load(change.unit for change in changes)
        to_read = {}
        for change in changes:
            unit, old = change.unit, stored.get(change.unit)
            if change.only_new_records and old and old.memory:
                known = recall(unit.account, unit.subject, old.memory)
                round_.folds.put(unit, _fold_and_remember(with_heartbeats(known, _heartbeats(change))))
            else:
                to_read[unit.account, unit.subject] = unit
        for device, events in (await histories(round_.connection, to_read)).items():
            round_.folds.put(to_read[device], _fold_and_remember(events))


def _heartbeats(change: SubjectChange) -> list[Event]:
    return [
        Event(change.unit.account, change.unit.subject, kind, at, sequence, source, event_id, data)
        for at, sequence, (kind, source, event_id, data) in change.records
    ]


def _fold_and_remember(events: Sequence[Event]) -> Folded:
    """A device without heartbeats remembers nothing, since its history is short."""
    if not any(event.type in HEARTBEATS for event in events):
        return fold(events)
    events = essentials(events)
    folded = fold(events)
    folded.memory = remember(events)
    return folded

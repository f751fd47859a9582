"""Single devices."""

from collections.abc import Sequence

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page, Question
from fleetbill_contracts.views.devices import Device, DeviceSearch
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_core.calendar import (
    DAY,
    END_OF_TIME,
    Day,
    Instant,
    day_of_month,
    instant_text,
    month_of_day,
    parse_instant,
)
from fleetbill_devices.domain.heartbeats import MOST_IGNORED, recall
from fleetbill_devices.domain.rules import ACTIVE_DAYS, fold
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.event_lists import events, ignored_in, known_history
from fleetbill_runtime.views.paging import page_of
from fleetbill_runtime.views.subjects import Sieve, events_of, history_of, scan, subjects_of


def _as_of(name: str, history: Sequence[Event], day: Day) -> tuple[Device, bool]:
    """The device as those events leave it, and whether it counted on that day."""
    folded = fold(history)
    daily = folded.tally.in_month(month_of_day(day)).daily(ACTIVE_DAYS, day_of_month(day))
    ignored = {(event.source, event.id) for event in folded.ignored}
    fitted = [event for event in history if (event.source, event.id) not in ignored]
    enrolled = [event.time for event in fitted if event.type == "device.enrolled"]
    device = Device(
        device=name,
        status=folded.status,
        offline=folded.status == "offline",
        enrolled_at=instant_text(enrolled[-1]) if enrolled else None,
        days=sum(daily),
    )
    return device, bool(daily[-1])


async def _histories(at: Reading, folds: list[Record], through: Instant) -> dict[str, list[Event]]:
    """What a fold remembers spares reading the device's heartbeats, unless some of it is still to come."""
    histories: dict[str, list[Event]] = {name: [] for name in subjects_of(folds)}
    for stored in folds:
        if stored["memory"]:
            known = recall(at.account, stored["subject"], stored["memory"])
            if known[-1].time <= through:
                histories[stored["subject"]] = known
    others = [name for name, history in histories.items() if not history]
    return histories | dict(zip(others, await events_of(at, others, through), strict=True))


async def device_list(at: Reading, question: DeviceSearch) -> Page[Device]:
    through = parse_instant(f"{question.day}T00:00:00Z") + DAY - 1 if question.day else at.now

    async def rows(folds: list[Record]) -> list[list[Device]]:
        devices = []
        for name, history in (await _histories(at, folds, through)).items():
            device, counted = _as_of(name, history, through // DAY)
            wanted = (counted or not question.day) and question.status in (None, device.status)
            devices.append([device] if wanted else [])
        return devices

    sieve = Sieve(question.search, status="" if question.day else question.status or "")
    return await page_of(question, scan(at, question, sieve, rows))


async def one_device(at: Reading, _: Question) -> Device:
    history = await known_history(at, "device", at.now)
    device, _counted = _as_of(at.subject, history, at.now // DAY)
    return device


async def device_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    ignored = await ignored_in(at, Unit(at.account, False, at.subject))
    if len(ignored) >= MOST_IGNORED:  # The stored fold may have left out older heartbeats that did not fit.
        ignored = fold(await history_of(at, at.subject, END_OF_TIME)).ignored
    return await events(at, question, ignored)

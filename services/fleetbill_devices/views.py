"""What the devices meter shows the portal."""

from collections.abc import Sequence
from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.topics import VOID
from fleetbill_contracts.views import devices, events, lines
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Page, Question
from fleetbill_contracts.views.devices import Device, DeviceDay, DeviceSearch
from fleetbill_contracts.views.events import Proposal, Verdict
from fleetbill_core.calendar import (
    DAY,
    Day,
    day_of_month,
    day_text,
    days_in,
    first_day,
    instant_text,
    month_of_day,
    parse_instant,
)
from fleetbill_devices.parts import parts
from fleetbill_devices.rules import ACTIVE_DAYS, fold
from fleetbill_devices.usage import daily_tiers
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.event_lists import reason_for, subject_events, void_misfit
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.paging import page_of
from fleetbill_runtime.views.subjects import Sieve, events_of, scan, subjects_of


async def _days(at: Reading, question: OfMonth) -> Page[DeviceDay]:
    month, terms = at.month(question), await at.terms()
    counts = month_tally(await at.months(), month)[0].daily(ACTIVE_DAYS, days_in(month))
    edition = terms.find_edition(month)
    tiers = daily_tiers(terms, month) if edition and edition.tiers else [None] * len(counts)
    return Page(
        items=[
            DeviceDay(day=day_text(day), devices=count, tier=tier, to_come=day > at.now // DAY)
            for day, (count, tier) in enumerate(zip(counts, tiers, strict=True), first_day(month))
        ]
    )


def _as_of(name: str, history: Sequence[Event], day: Day) -> tuple[Device, bool]:
    """The device as those events leave it, and whether it counted on that day."""
    folded = fold(history)
    daily = folded.tally.in_month(month_of_day(day)).daily(ACTIVE_DAYS, day_of_month(day))
    fitting = [event for event in history if reason_for(event, folded.ignored) is None]
    enrolled = [event.time for event in fitting if event.type == "device.enrolled"]
    device = Device(
        device=name,
        status=folded.status,
        offline=folded.status == "offline",
        enrolled_at=instant_text(enrolled[-1]) if enrolled else None,
        days=sum(daily),
    )
    return device, bool(daily[-1])


async def _devices(at: Reading, question: DeviceSearch) -> Page[Device]:
    through = parse_instant(f"{question.day}T00:00:00Z") + DAY - 1 if question.day else at.now

    async def rows(folds: list[Record]) -> list[list[Device]]:
        names, found = subjects_of(folds), []
        for name, history in zip(names, await events_of(at, names, through), strict=True):
            device, counted = _as_of(name, history, through // DAY)
            wanted = (counted or not question.day) and question.status in (None, device.status)
            found.append([device] if wanted else [])
        return found

    sieve = Sieve(question.search, status="" if question.day else question.status or "")
    return await page_of(question, scan(at, question, sieve, rows))


async def _device(at: Reading, _: Question) -> Device:
    [history] = await events_of(at, [at.subject], at.now)
    if not history and not (await subject_events(at, events.EventSearch(limit=1))).items:
        raise NotFoundError(f"No event has named the device {at.subject!r}.")
    return _as_of(at.subject, history, at.now // DAY)[0]


async def _fits(at: Reading, proposal: Proposal) -> Verdict:
    event = parse_event(proposal.event)
    if event.type == VOID:
        return Verdict(misfit=await void_misfit(at, event))
    [history] = await events_of(at, [event.subject], event.time)
    return Verdict(misfit=reason_for(event, fold([*history, event]).ignored))


HANDLERS: Final = [
    *OF_METER,
    Handler(devices.DAYS, _days),
    Handler(devices.DEVICES, _devices),
    Handler(devices.DEVICE, _device),
    Handler(events.EVENTS, subject_events),
    Handler(events.FITS, _fits),
    Handler(lines.PARTS, parts),
]

"""Single devices: their allocations, and their events."""

from collections.abc import Sequence
from fractions import Fraction

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.plans import AllocationRow, AllocationSearch
from fleetbill_core.calendar import DAY, Instant, day_text, days_in, month_of, month_of_day
from fleetbill_core.money import number_text
from fleetbill_metering.account_config import AccountConfig
from fleetbill_plans.domain.allocations import Allocation, used_share
from fleetbill_plans.domain.keys import ALLOCATION
from fleetbill_plans.domain.pool import Lot, PoolRecord
from fleetbill_plans.domain.rules import Replay
from fleetbill_plans.views.replaying import lots_now, replay
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.past import last_instant_for
from fleetbill_runtime.views.subjects import Sieve, events_of, history_of, in_tally, scan, subjects_of


def _row(device: str, allocation: Allocation, config: AccountConfig, *, running: bool) -> AllocationRow:
    plan, first, last = allocation.plan, allocation.first_day, allocation.last_day
    month, days = month_of_day(first), last - first + 1
    share, version = Fraction(days, days_in(month)), config.find_catalog_version(month)
    if allocation.paid in ("credit", "purchase") and version and plan in version.plans:
        share = used_share(config, month, plan, first, last, allocation.changed_to)
    return AllocationRow(
        device=device,
        plan=plan,
        first_day=day_text(first),
        last_day=day_text(last),
        days=days,
        share=number_text(share),
        paid=allocation.paid,
        renewal=allocation.renewal,
        changed_to=allocation.changed_to,
        running=running,
    )


def _has_a_plan(history: Sequence[Event], config: AccountConfig, lots: list[Lot], now: Instant) -> bool:
    device = Replay(config, PoolRecord(lots))
    device.play(event for event in history if event.time < now)
    device.finish(month_of(now) - 1)
    return bool(device.running)


def _rows(
    history: Sequence[Event], config: AccountConfig, lots: list[Lot], months: range, now: Instant
) -> list[AllocationRow]:
    """One device's allocations in those months."""
    all_allocations, _ = replay(history, config, lots, months[-1])
    allocations = [
        allocation for allocation in all_allocations if month_of_day(allocation.first_day) in months
    ]
    begun = [allocation for allocation in allocations if allocation.first_day <= now // DAY]
    running = (
        begun[-1] if begun and month_of(now) in months and _has_a_plan(history, config, lots, now) else None
    )
    return [
        _row(history[0].subject, allocation, config, running=allocation is running)
        for allocation in allocations
    ]


async def allocation_list(at: Reading, question: AllocationSearch) -> Page[AllocationRow]:
    month, config, lots = at.month(question), await at.config(), await lots_now(at)

    async def rows(folds: list[Record]) -> list[list[AllocationRow]]:
        histories = await events_of(at, subjects_of(folds), last_instant_for(month))
        by_device = (_rows(history, config, lots, range(month, month + 1), at.now) for history in histories)
        return [[row for row in device_rows if question.plan in ("", row.plan)] for device_rows in by_device]

    sieve = Sieve(question.search, in_tally(question.plan or ALLOCATION.name))
    return await page_of(question, scan(at, question, sieve, rows))


async def device_allocations(at: Reading, paging: Paging) -> Page[AllocationRow]:
    month = at.month()
    history = await history_of(at, at.subject, last_instant_for(month))
    rows = _rows(history, await at.config(), await lots_now(at), range(month + 1), at.now)
    return await listed(paging, reversed(rows), "plan")


async def device_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    history = await history_of(at, at.subject, last_instant_for(at.month()))
    _, folded = replay(history, await at.config(), await lots_now(at), at.month())
    return await event_lists.events(at, question, folded.ignored)

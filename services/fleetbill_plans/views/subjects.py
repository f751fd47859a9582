"""Single devices: their allocations, and their events."""

from collections.abc import Sequence
from fractions import Fraction

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.plans import AllocationRow, AllocationSearch
from fleetbill_core.calendar import DAY, Instant, Month, day_text, days_in, month_of, month_of_day
from fleetbill_core.money import number_text
from fleetbill_metering.account_config import AccountConfig
from fleetbill_plans.domain.pool import Lot
from fleetbill_plans.domain.rules import Allocation, shares_a_pool
from fleetbill_plans.domain.usage import used_share
from fleetbill_plans.views.replaying import lots_now, replay
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.past import last_instant_for
from fleetbill_runtime.views.precheck import reason_for
from fleetbill_runtime.views.subjects import Sieve, events_of, history_of, in_tally, scan, subjects_of


def _row(device: str, one: Allocation, config: AccountConfig, *, running: bool) -> AllocationRow:
    month, days = month_of_day(one.first_day), one.last_day - one.first_day + 1
    share, version = Fraction(days, days_in(month)), config.find_catalog_version(month)
    if one.paid in ("credit", "purchase") and version and one.plan in version.plans:
        share = used_share(config, month, one.plan, one.first_day, one.last_day, one.changed_to)
    return AllocationRow(
        device=device,
        plan=one.plan,
        first_day=day_text(one.first_day),
        last_day=day_text(one.last_day),
        days=days,
        share=number_text(share),
        paid=one.paid,
        renewal=one.renewal,
        changed_to=one.changed_to,
        running=running,
    )


def _running(
    history: Sequence[Event], config: AccountConfig, lots: list[Lot], now: Instant
) -> Allocation | None:
    """It is the one that an ending would cut short."""
    ending = Event(
        config.account, history[0].subject if history else "", "plan.deactivated", now, "", "", "", {}
    )
    allocations, folded = replay(
        [*(one for one in history if one.time < now), ending], config, lots, month_of(now)
    )
    return None if reason_for(ending, folded.ignored) or not allocations else allocations[-1]


def _rows(
    history: Sequence[Event], config: AccountConfig, lots: list[Lot], months: range, now: Instant
) -> list[AllocationRow]:
    """One device's allocations in those months."""
    found = [
        one for one in replay(history, config, lots, months[-1])[0] if month_of_day(one.first_day) in months
    ]
    live = month_of(now) in months and _running(history, config, lots, now) is not None
    begun = [one for one in found if one.first_day <= now // DAY]
    return [_row(history[0].subject, one, config, running=live and one is begun[-1]) for one in found]


async def allocation_list(at: Reading, question: AllocationSearch) -> Page[AllocationRow]:
    month, config, lots = at.month(question), await at.config(), await lots_now(at)

    async def rows(folds: list[Record]) -> list[list[AllocationRow]]:
        found = await events_of(at, subjects_of(folds), last_instant_for(month))
        each = (_rows(history, config, lots, range(month, month + 1), at.now) for history in found)
        return [[row for row in own if question.plan in ("", row.plan)] for own in each]

    hint = in_tally("allocation", *filter(None, [question.plan]))
    sieve = Sieve(question.search, "" if shares_a_pool(config) else hint)
    return await page_of(question, scan(at, question, sieve, rows))


async def device_allocations(at: Reading, paging: Paging) -> Page[AllocationRow]:
    month: Month = at.month()
    history = await history_of(at, at.subject, last_instant_for(month))
    found = _rows(history, await at.config(), await lots_now(at), range(month + 1), at.now)
    return await listed(paging, reversed(found), "plan")


async def device_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    history = await history_of(at, at.subject, last_instant_for(at.month()))
    folded = replay(history, await at.config(), await lots_now(at), at.month())[1]
    return await event_lists.events(at, question, folded.ignored)

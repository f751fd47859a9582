"""What the plans meter shows the portal."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.views import events, lines, plans
from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.events import EventSearch, Proposal, StoredEvent, Verdict
from fleetbill_contracts.views.plans import AllocationRow, AllocationSearch, CreditPool, Movement
from fleetbill_core.calendar import DAY, Instant, Month, day_text, days_in, month_of, month_of_day
from fleetbill_core.money import number_text
from fleetbill_metering.terms import Terms
from fleetbill_plans import credits
from fleetbill_plans.parts import parts
from fleetbill_plans.pool import Lot
from fleetbill_plans.replaying import lots_now, replay
from fleetbill_plans.rules import CHOICES, Allocation, shares_a_pool
from fleetbill_plans.usage import used_share
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.past import last_instant_for
from fleetbill_runtime.views.subjects import Sieve, events_of, in_tally, scan, subjects_of


async def _pools(at: Reading, paging: Paging) -> Page[CreditPool]:
    return await listed(paging, credits.pools(await at.terms(), await at.months(), at.now), "plan")


async def _movements(at: Reading, paging: Paging) -> Page[Movement]:
    found = credits.movements(await at.terms(), await at.months(), at.now)
    return await listed(paging, reversed(found), "plan", "cause")


def _row(device: str, one: Allocation, terms: Terms, *, running: bool) -> AllocationRow:
    month, days = month_of_day(one.first_day), one.last_day - one.first_day + 1
    share, edition = Fraction(days, days_in(month)), terms.find_edition(month)
    if one.paid in ("credit", "purchase") and edition and one.plan in edition.plans:
        share = used_share(terms, month, one.plan, one.first_day, one.last_day, one.changed_to)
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


def _running(history: Sequence[Event], terms: Terms, lots: list[Lot], now: Instant) -> Allocation | None:
    """It is the one that an ending would cut short."""
    ending = Event(
        terms.account, history[0].subject if history else "", "plan.deactivated", now, "", "", "", {}
    )
    allocations, folded = replay(
        [*(one for one in history if one.time < now), ending], terms, lots, month_of(now)
    )
    return None if event_lists.reason_for(ending, folded.ignored) or not allocations else allocations[-1]


def _rows(
    history: Sequence[Event], terms: Terms, lots: list[Lot], months: range, now: Instant
) -> list[AllocationRow]:
    """One device's allocations in those months."""
    found = [
        one for one in replay(history, terms, lots, months[-1])[0] if month_of_day(one.first_day) in months
    ]
    live = month_of(now) in months and _running(history, terms, lots, now) is not None
    begun = [one for one in found if one.first_day <= now // DAY]
    return [_row(history[0].subject, one, terms, running=live and one is begun[-1]) for one in found]


async def _allocations(at: Reading, question: AllocationSearch) -> Page[AllocationRow]:
    month, terms, lots = at.month(question), await at.terms(), await lots_now(at)

    async def rows(folds: list[Record]) -> list[list[AllocationRow]]:
        found = await events_of(at, subjects_of(folds), last_instant_for(month))
        each = (_rows(history, terms, lots, range(month, month + 1), at.now) for history in found)
        return [[row for row in own if question.plan in ("", row.plan)] for own in each]

    hint = in_tally("allocation", *filter(None, [question.plan]))
    sieve = Sieve(question.search, "" if shares_a_pool(terms) else hint)
    return await page_of(question, scan(at, question, sieve, rows))


async def _device_allocations(at: Reading, paging: Paging) -> Page[AllocationRow]:
    month: Month = at.month()
    [history] = await events_of(at, [at.subject], last_instant_for(month))
    found = _rows(history, await at.terms(), await lots_now(at), range(month + 1), at.now)
    return await listed(paging, reversed(found), "plan")


async def _events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    [history] = await events_of(at, [at.subject], last_instant_for(at.month()))
    folded = replay(history, await at.terms(), await lots_now(at), at.month())[1]
    return await event_lists.events(at, question, folded.ignored)


async def _fits(at: Reading, proposal: Proposal) -> Verdict:
    event, terms = parse_event(proposal.event), await at.terms()
    [history] = await events_of(at, [event.subject], event.time)
    folded = replay([*history, event], terms, await lots_now(at), month_of(event.time))[1]
    misfit = event_lists.reason_for(event, folded.ignored)
    if misfit is None and event.type in CHOICES:
        plan, payment = event.data["plan"], terms.payment(event.time)
        left = {pool.plan: pool.credits for pool in credits.pools(terms, await at.months(), at.now)}
        if payment is None:
            misfit = "the account has no way of paying for plans yet; an operator must set its payment"
        elif payment == "prepay" and left.get(plan, 0) < 1:
            return Verdict(
                misfit=f"the account pays ahead and has no credit for the {plan} plan", needs_credit=True
            )
    return Verdict(misfit=misfit)


HANDLERS: Final = [
    *OF_METER,
    Handler(plans.POOLS, _pools),
    Handler(plans.MOVEMENTS, _movements),
    Handler(plans.ALLOCATIONS, _allocations),
    Handler(plans.DEVICE_ALLOCATIONS, _device_allocations),
    Handler(events.EVENTS, _events),
    Handler(events.FITS, _fits),
    Handler(lines.PARTS, parts),
]

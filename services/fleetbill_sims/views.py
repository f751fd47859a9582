"""What the SIMs meter shows the portal."""

from collections import Counter
from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.topics import VOID
from fleetbill_contracts.views import events, lines, sims
from fleetbill_contracts.views.asking import MonthPaging, NotFoundError, OfMonth, Page, Question
from fleetbill_contracts.views.events import Proposal, Verdict
from fleetbill_contracts.views.sims import DataPool, SimCounts, SimDetails, SimRow, SimSearch
from fleetbill_core.calendar import END_OF_TIME, Instant, month_text, start_of
from fleetbill_core.tally import COUNT
from fleetbill_metering.meter import SEEN
from fleetbill_runtime.meters.folds import Unit, stored_folds
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.event_lists import reason_for, subject_events, void_misfit
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.subjects import Sieve, events_of, in_tally, scan, subjects_of
from fleetbill_sims.details import SimAt, pool_row
from fleetbill_sims.life import LIVE, State
from fleetbill_sims.parts import parts
from fleetbill_sims.pools import pools_of

# What is in the tally of any SIM that has ever been in a state.
_TRACE_OF: Final = {
    "Active": "sim_first_activation",
    "Suspended": "sim_suspension",
    "Cancelled": "sim_deactivation",
}


async def _counts(at: Reading, question: OfMonth) -> SimCounts:
    month, months = at.month(question), await at.months()
    tally = month_tally(months, month)[0]
    states: Counter[str] = Counter()
    for (_, _, state), number in tally.standing("live_at_end"):
        states[state] += number
    seen = sum(own.tally.get((one, COUNT, SEEN), 0) for one, own in months.items() if one <= month)
    return SimCounts(
        period=month_text(month),
        provisioned=states[State.PROVISIONED],
        active=states[State.ACTIVE],
        suspended=states[State.SUSPENDED],
        out_of_service=seen - states.total(),
        unbilled_bytes=sum(size for _, size in tally.counted("unbilled_bytes")),
        unbilled_records=sum(number for _, number in tally.counted("unbilled_records")),
    )


async def _pools(at: Reading, question: MonthPaging) -> Page[DataPool]:
    month, terms = at.month(question), await at.terms()
    tally, carried = month_tally(await at.months(), month)
    edition, rows = terms.find_edition(month), []
    pools = pools_of(tally, carried, edition.rate_plans.get) if edition and month >= terms.first else {}
    for key, pool in sorted(pools.items()):
        rows.append(row := pool_row(month, key[1], pool))
        if not row.pooled:
            row.used_kb = tally.counts.get(("own_used_kb", *key, State.ACTIVE.value), 0)
            row.over_kb = tally.counts.get(("own_over_kb", *key), 0)
            row.carried_kb = row.carries_kb = None
    return await listed(question, rows, "rate_plan", "report_group")


def _hint(question: SimSearch) -> str:
    if question.unbilled:
        return in_tally("unbilled_records")
    if question.state in ("Suspended", "Cancelled") or not (question.rate_plan or question.report_group):
        return in_tally(_TRACE_OF[question.state]) if question.state in _TRACE_OF else ""
    return in_tally(*filter(None, (question.rate_plan, question.report_group)))


async def _sims(at: Reading, question: SimSearch) -> Page[SimRow]:
    then, terms = min(at.now, start_of(at.month(question) + 1) - 1), await at.terms()

    def wanted(row: SimRow) -> bool:
        return (
            (row.state != State.INITIAL or bool(row.unbilled_bytes) or then == at.now)
            and question.state in (None, row.state)
            and question.rate_plan in ("", row.rate_plan)
            and question.report_group in ("", row.report_group)
            and (bool(row.unbilled_bytes) or not question.unbilled)
        )

    async def rows(folds: list[Record]) -> list[list[SimRow]]:
        histories = await events_of(at, subjects_of(folds), END_OF_TIME)
        found = (
            SimAt(fold["subject"], history, fold["memory"], terms, then).row()
            for fold, history in zip(folds, histories, strict=True)
        )
        return [[row] if wanted(row) else [] for row in found]

    status = "Provisioned" if question.state == "Provisioned" and then == at.now else ""
    return await page_of(
        question, scan(at, question, Sieve(question.search, _hint(question), status=status), rows)
    )


async def _one(at: Reading, name: str, history: list[Event], then: Instant) -> SimAt:
    fold = (await stored_folds(at.connection, [unit := Unit(at.account, False, name)])).get(unit)
    return SimAt(name, history, fold.memory if fold else None, await at.terms(), then)


async def _sim(at: Reading, _: Question) -> SimDetails:
    [history] = await events_of(at, [at.subject], END_OF_TIME)
    if not history and not (await subject_events(at, events.EventSearch(limit=1))).items:
        raise NotFoundError(f"No event has named the SIM {at.subject!r}.")
    return (await _one(at, at.subject, history, at.now)).details()


async def _fits(at: Reading, proposal: Proposal) -> Verdict:
    event = parse_event(proposal.event)
    if event.type == VOID:
        return Verdict(misfit=await void_misfit(at, event))
    [history] = await events_of(at, [event.subject], event.time)
    after = await _one(at, event.subject, [*history, event], event.time)
    misfit = reason_for(event, after.folded.ignored)
    if misfit is None and event.type == "sim.activated" and event.data:
        stay = (await _one(at, event.subject, history, event.time)).stay
        named = event.data.get("rate_plan", stay.plan), event.data.get("report_group", stay.group)
        if stay.state in LIVE and named != (stay.plan, stay.group):
            misfit = f"the SIM is {stay.state}, so activating it keeps its rate plan and group; move it first"
    return Verdict(misfit=misfit)


HANDLERS: Final = [
    *OF_METER,
    Handler(sims.COUNTS, _counts),
    Handler(sims.POOLS, _pools),
    Handler(sims.SIMS, _sims),
    Handler(sims.SIM, _sim),
    Handler(events.EVENTS, subject_events),
    Handler(events.FITS, _fits),
    Handler(lines.PARTS, parts),
]

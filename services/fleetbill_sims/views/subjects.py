"""Single SIMs."""

from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page, Question
from fleetbill_contracts.views.sims import SimDetails, SimRow, SimSearch
from fleetbill_core.calendar import END_OF_TIME, Instant, start_of
from fleetbill_runtime.meters.folds import Unit, stored_folds
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.event_lists import known_history
from fleetbill_runtime.views.paging import page_of
from fleetbill_runtime.views.subjects import Sieve, events_of, in_tally, scan, subjects_of
from fleetbill_sims.domain.data import UNBILLED_RECORDS
from fleetbill_sims.domain.history import State
from fleetbill_sims.views.details import SimAt

# What is in the tally of any SIM that has ever been in a state.
_TRACE_OF: Final = {
    "Active": "sim_first_activation",
    "Suspended": "sim_suspension",
    "Cancelled": "sim_deactivation",
}


def _hint(question: SimSearch) -> str:
    if question.unbilled:
        return in_tally(UNBILLED_RECORDS.name)
    if question.state in ("Suspended", "Cancelled") or not (question.rate_plan or question.report_group):
        return in_tally(_TRACE_OF[question.state]) if question.state in _TRACE_OF else ""
    return in_tally(*filter(None, (question.rate_plan, question.report_group)))


async def sim_list(at: Reading, question: SimSearch) -> Page[SimRow]:
    then, config = min(at.now, start_of(at.month(question) + 1) - 1), await at.config()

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
        sims = (
            SimAt(fold["subject"], history, fold["memory"], config, then).row()
            for fold, history in zip(folds, histories, strict=True)
        )
        return [[row] if wanted(row) else [] for row in sims]

    status = "Provisioned" if question.state == "Provisioned" and then == at.now else ""
    return await page_of(
        question, scan(at, question, Sieve(question.search, _hint(question), status=status), rows)
    )


async def sim_at(at: Reading, name: str, history: list[Event], then: Instant) -> SimAt:
    fold = (await stored_folds(at.connection, [unit := Unit(at.account, False, name)])).get(unit)
    return SimAt(name, history, fold.memory if fold else None, await at.config(), then)


async def one_sim(at: Reading, _: Question) -> SimDetails:
    history = await known_history(at, "SIM", END_OF_TIME)
    return (await sim_at(at, at.subject, history, at.now)).details()

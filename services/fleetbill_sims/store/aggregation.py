"""Aggregates the SIMs that changed, each in the cheapest correct way: a sum, a fold of its runs, or a reread."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import SUMMED, TRAFFIC
from fleetbill_core.calendar import month_of
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.meters.summing import SubjectChange, changed_subjects, stored_records
from fleetbill_sims.domain.history import Run, Traffic
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.runs import Memory, add_in_span, read_memory, remember
from fleetbill_sims.domain.states import traffic_order
from fleetbill_sims.domain.traffic import read_traffic

_time: Final = attrgetter("time")
_sequence: Final = attrgetter("sequence")


@dataclass(slots=True)
class _Sim:
    """One that needs a new fold."""

    change: SubjectChange
    new: list[Traffic]
    memory: Memory
    events: Sequence[Event] = ()

    @property
    def name(self) -> tuple[str, str]:
        return self.change.unit.account, self.change.unit.subject


async def refold(round_: Round) -> None:
    async for changes in changed_subjects(round_):
        stored, to_fold = await round_.folds.load(change.unit for change in changes), []
        for change in changes:
            unit, new, old = change.unit, read_traffic(change.records), stored.get(change.unit)
            memory = read_memory(old.memory) if old and old.memory else Memory()
            more = None
            if change.only_new_records:
                more = add_in_span(unit.subject, memory, new, round_.configs[unit.account])
            if more is None:
                to_fold.append(_Sim(change, new, memory))
            else:
                round_.folds.add(unit, more, memory)
        events = await histories(round_.connection, (sim.name for sim in to_fold))
        for sim in to_fold:
            sim.events = events[sim.name]
        await _reread(round_, [sim for sim in to_fold if not _add_to_runs(round_, sim)])


def _add_to_runs(round_: Round, sim: _Sim) -> bool:
    """A run can replace its records only while no state interval begins inside it."""
    runs, crossings = sim.memory.runs, sim.memory.crossings
    if sim.change.reread or (runs and month_of(runs[-1].time) >= sim.change.since):
        return False
    if crossings and any(record.time <= crossings[-1][0] for record in sim.new):
        return False
    traffic: list[Traffic | Run] = [*runs, *sim.new]
    traffic.sort(
        key=traffic_order if any(map(_sequence, traffic)) else _time
    )  # The same order, found sooner.
    return _fold(round_, sim, traffic, crossings)


def _fold(round_: Round, sim: _Sim, traffic: list[Traffic | Run], crossings: object = None) -> bool:
    """If the known crossings of a limit are given, a fold with other crossings is not stored."""
    unit = sim.change.unit
    folded, sim_history = fold(unit.subject, sim.events, traffic, round_.configs[unit.account])
    if crossings is not None and sim_history.crossings != crossings:
        return False
    folded.memory = remember(sim_history)
    round_.folds.put(unit, folded)
    return True


async def _reread(round_: Round, sims: list[_Sim]) -> None:
    by_unit = {sim.change.unit: sim for sim in sims}
    since = {
        unit: min([sim.change.since, *(month_of(record.time) for record in sim.new)])
        for unit, sim in by_unit.items()
    }
    async for unit, records in stored_records(round_, SUMMED[TRAFFIC], since):
        earlier = [run for run in by_unit[unit].memory.runs if month_of(run.time) < since[unit]]
        _fold(round_, by_unit[unit], [*earlier, *read_traffic(records)])

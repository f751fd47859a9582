"""Settles the SIMs that changed, each in the cheapest way that is right: a sum, a fold of its runs, or a reread."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import NEVER, Month, month_of
from fleetbill_runtime.event_rows import SQL as EVENTS
from fleetbill_runtime.event_rows import place_of
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.meters.work import NewTraffic
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.store import columns
from fleetbill_runtime.stored_events import histories
from fleetbill_runtime.stored_json import from_json
from fleetbill_sims.life import Traffic
from fleetbill_sims.rules import fold
from fleetbill_sims.runs import Memory, add_in_span, read_memory, remember
from fleetbill_sims.states import traffic_order

SQL: Final = Queries("fleetbill_sims", "sql/traffic.sql")

_REREAD_SIMS: Final = 50


@dataclass(slots=True)
class _Sim:
    unit: Unit
    since: Month  # the first month in which its other events changed, or NEVER
    reread: bool
    new: list[Traffic]
    events: Sequence[Event] = ()
    memory: Memory = field(default_factory=Memory)


def _changed(round_: Round) -> dict[Unit, list[NewTraffic]]:
    changed: dict[Unit, list[NewTraffic]] = {}
    for name, account in round_.accounts.items():
        own: dict[str, list[NewTraffic]] = {subject: [] for subject in account.changes.subjects}
        for record in account.changes.traffic:
            own.setdefault(record[0], []).append(record)
        changed.update((Unit(name, False, subject), records) for subject, records in own.items())
    return changed


def _sim(round_: Round, unit: Unit, records: list[NewTraffic]) -> _Sim:
    changes = round_.accounts[unit.account].changes
    new = [Traffic(at, sequence, size) for _, at, sequence, size in records]
    return _Sim(unit, changes.subjects.get(unit.subject, NEVER), unit.subject in changes.reread, new)


async def refold(round_: Round) -> None:
    """A slice at a time from start to end, since every record of a round may be another SIM's."""
    changed = _changed(round_)
    async for units in in_slices(changed):
        sims, doubtful = [_sim(round_, unit, changed.pop(unit)) for unit in units], []
        stored = await round_.folds.load(units)
        for sim in sims:
            if (old := stored.get(sim.unit)) and old.memory:
                sim.memory = read_memory(old.memory)
        rest = [sim for sim in sims if not _sum(round_, sim)]
        events = await histories(round_.connection, ((sim.unit.account, sim.unit.subject) for sim in rest))
        for sim in rest:
            sim.events = events[sim.unit.account, sim.unit.subject]
            if not _add_to_runs(round_, sim):
                doubtful.append(sim)
        if doubtful:
            await _reread(round_, doubtful)


def _sum(round_: Round, sim: _Sim) -> bool:
    if sim.since != NEVER or sim.reread:
        return False
    more = add_in_span(sim.unit.subject, sim.memory, sim.new, round_.terms[sim.unit.account])
    if more is not None:
        round_.folds.add(sim.unit, more, sim.memory)
    return more is not None


def _add_to_runs(round_: Round, sim: _Sim) -> bool:
    """A run may stand for its records only while no stay begins inside it."""
    runs, crossings = sim.memory.runs, sim.memory.crossings
    if sim.reread or (runs and month_of(runs[-1].time) >= sim.since):
        return False
    if crossings and any(record.time <= crossings[-1][0] for record in sim.new):
        return False
    return _fold(round_, sim, sorted(runs + sim.new, key=traffic_order), crossings)


def _fold(round_: Round, sim: _Sim, traffic: list[Traffic], crossings: object = None) -> bool:
    """Given the crossings that are known, it refuses a fold that has others."""
    folded, life = fold(sim.unit.subject, sim.events, traffic, round_.terms[sim.unit.account])
    if crossings is not None and life.crossings != crossings:
        return False
    folded.memory = remember(life)
    round_.folds.put(sim.unit, folded)
    return True


async def _reread(round_: Round, doubtful: list[_Sim]) -> None:
    shelves = [row["shelf"] for row in await round_.connection.fetch(EVENTS.shelves) if row["shelf"] > 0]
    async for sims in in_slices(doubtful, _REREAD_SIMS):
        for sim in sims:
            sim.since = min([sim.since, *(month_of(record.time) for record in sim.new)])
        asked = (
            (one.unit.account, one.unit.subject, place_of(one.unit.account, one.unit.subject), one.since)
            for one in sims
        )
        for sim, row in zip(
            sims, await round_.connection.fetch(SQL.settled, *columns(asked), shelves), strict=True
        ):
            # Within one source, keys sort as their ids do.
            records = sorted(
                from_json(row["records"] or "[]"), key=lambda one: (one[0], len(one[1]), *one[1:4])
            )
            earlier = [run for run in sim.memory.runs if month_of(run.time) < sim.since]
            _fold(
                round_, sim, earlier + [Traffic(at, sequence, size) for at, sequence, _, _, size in records]
            )

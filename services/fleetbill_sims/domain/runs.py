"""What a SIM's fold remembers of its traffic, so that a new record is a sum however old the SIM is."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Final, NamedTuple

import msgspec

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import Instant, Month, month_of, start_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_sims.domain.alerts import alerts
from fleetbill_sims.domain.data import tally_run
from fleetbill_sims.domain.history import OwnPool, Run, SimHistory, State, Traffic
from fleetbill_sims.domain.own_pools import tally_own_pool
from fleetbill_sims.domain.rate_plans import rate_plan, rounded_kb
from fleetbill_sims.domain.traffic import add_run, add_traffic
from fleetbill_sims.domain.zones import find_zones

_ACTIVE: Final = State.ACTIVE.value
_time: Final = attrgetter("time")


class Span(NamedTuple):
    """Strictly between these instants the SIM is Active, and a record changes nothing but the count of bytes."""

    start: Instant
    end: Instant
    plan: str
    group: str


class Memory(msgspec.Struct, omit_defaults=True):
    runs: list[Run] = []
    crossings: list[tuple[Instant, str]] = []
    span: Span | None = None
    own_pool: OwnPool | None = None  # the span's, in the month of the last record, if it is not pooled


read_memory: Final = msgspec.json.Decoder(Memory).decode


def remember(sim_history: SimHistory) -> Memory | None:
    runs = [run for interval in sim_history.intervals for run in interval.traffic]
    if not runs:
        return None
    memory, interval = Memory(runs, sim_history.crossings), sim_history.latest
    if interval.state is State.ACTIVE:
        # Terms are listed one by one through the month of the last record, so a later month needs a new fold.
        end = min(interval.end, start_of(month_of(runs[-1].time) + 1)) if sim_history.terms else interval.end
        memory.span = Span(interval.start, end, interval.plan, interval.group)
        for pool in sim_history.own_pools:
            if (pool.plan, pool.group) == interval.pool:
                memory.own_pool = pool
    return memory


def add_in_span(subject: str, memory: Memory, new: Sequence[Traffic], config: AccountConfig) -> Tally | None:
    """Adds records to the memory, and returns what they add to the tally. None if they need a new fold."""
    if (span := memory.span) is None or not new:
        return None
    earliest, latest = min(map(_time, new)), max(map(_time, new))
    if earliest <= span.start or latest >= span.end:
        return None
    by_month = {month_of(earliest): new} if month_of(earliest) == month_of(latest) else _by_month(new)
    more, runs, own_pool = Tally(), [], memory.own_pool
    for month, records in by_month.items():
        plan, run = rate_plan(config, span.plan, month), Run(records[0].time, records[0].sequence)
        add_traffic(run, records, plan, find_zones(config, month))
        if run.unlisted_zone:
            return None
        if not plan.pooled:
            # What an own pool leaves is carried over, so only its last month can change alone.
            if own_pool is None or own_pool.month != month:
                return None
            if (own_pool := _add_to_own_pool(more, subject, own_pool, run, plan)) is None:
                return None
        tally_run(more, month, span.plan, span.group, _ACTIVE, run)
        runs.append((month, run))
    for month, run in runs:
        _keep(memory.runs, run, max(start_of(month), span.start + 1), min(start_of(month + 1), span.end))
    memory.own_pool = own_pool
    return more


def _by_month(records: Sequence[Traffic]) -> dict[Month, Sequence[Traffic]]:
    months: dict[Month, list[Traffic]] = {}
    for record in records:
        months.setdefault(month_of(record.time), []).append(record)
    return dict(months)


def _add_to_own_pool(more: Tally, subject: str, was: OwnPool, run: Run, plan: RatePlan) -> OwnPool | None:
    """None if the run raises an alert, which is part of the fold."""
    before = was.bytes.get(_ACTIVE, 0)
    old_alerts, new_alerts = (
        alerts(subject, was.month, plan, rounded_kb(plan, size), was.available_kb)
        for size in (before, before + run.ordinary)
    )
    if new_alerts != old_alerts:
        return None
    roaming = was.roaming | {zone: was.roaming.get(zone, 0) + size for zone, size in run.roaming.items()}
    now = was._replace(bytes=was.bytes | {_ACTIVE: before + run.ordinary}, roaming=roaming)
    tally_own_pool(more, was, plan, -1)
    tally_own_pool(more, now, plan)
    return now


def _keep(runs: list[Run], new: Run, start: Instant, end: Instant) -> None:
    """Adds it to the run that lies between those instants, or else puts it in its place."""
    index = len(runs)
    while index and runs[index - 1].time >= end:
        index -= 1
    if index and runs[index - 1].time >= start:
        add_run(runs[index - 1], new)
    else:
        runs.insert(index, new)

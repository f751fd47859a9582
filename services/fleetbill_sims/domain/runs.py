"""What a SIM's fold remembers of its traffic, so that a new record is a sum however old the SIM is."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Final, NamedTuple

import msgspec

from fleetbill_core.calendar import Instant, month_of, start_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_sims.domain.data import tally_traffic
from fleetbill_sims.domain.history import SimHistory, State, StateInterval, Traffic
from fleetbill_sims.domain.states import Sim, traffic_order


class Span(NamedTuple):
    """Strictly between these instants the SIM is Active, and a record changes nothing but the count of bytes."""

    start: Instant
    end: Instant
    plan: str
    group: str


class Memory(msgspec.Struct, omit_defaults=True):
    runs: list[Traffic] = []
    crossings: list[tuple[Instant, str]] = []
    span: Span | None = None


read_memory: Final = msgspec.json.Decoder(Memory).decode


def remember(sim_history: SimHistory) -> Memory | None:
    runs = [run for interval in sim_history.intervals for run in interval.traffic]
    if not runs:
        return None
    interval, span = sim_history.latest, None
    if interval.state is State.ACTIVE:
        # Terms are listed one by one through the month of the last record, so a later month needs a new fold.
        end = min(interval.end, start_of(month_of(runs[-1].time) + 1)) if sim_history.terms else interval.end
        span = Span(interval.start, end, interval.plan, interval.group)
    return Memory(runs, sim_history.crossings, span)


def add_in_span(subject: str, memory: Memory, new: Sequence[Traffic], config: AccountConfig) -> Tally | None:
    """Adds records to the runs, and returns what they add to the tally. None if they need a new fold."""
    if (span := memory.span) is None or not new:
        return None
    earliest = min(new).time
    if earliest <= span.start or max(new).time >= span.end:
        return None
    since = max(start_of(month_of(earliest)), span.start + 1)
    first = bisect_left(memory.runs, since, key=lambda run: run.time)
    was, now = (
        StateInterval(State.ACTIVE, span.plan, span.group, span.start, "", entered=False) for _ in range(2)
    )
    was.traffic = memory.runs[first:]
    Sim(subject, config, Folded()).send_in(now, sorted([*was.traffic, *new], key=traffic_order))
    before, after = Tally(), Tally()
    tally_traffic(before, [was], config)
    if tally_traffic(after, [now], config):
        return None  # A SIM's own pool carries over from month to month.
    memory.runs[first:] = now.traffic
    after.merge(before.items(), -1)
    return after

"""A SIM's states, limits, moves and terms."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import RANK, TRAFFIC
from fleetbill_core.calendar import DAY, END_OF_TIME, NEVER, Instant, month_of, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Cause, Folded
from fleetbill_sims.domain.fees import fee_for_change, within_identifier_hold
from fleetbill_sims.domain.history import LIVE, Fee, Run, SimHistory, State, StateInterval, Term, Traffic
from fleetbill_sims.domain.rate_plans import KB, rate_plan
from fleetbill_sims.domain.terms import new_term
from fleetbill_sims.domain.traffic import add_to_interval

TRANSITIONS: Final = {
    (State.INITIAL, "sim.provisioned"): State.PROVISIONED,
    (State.CANCELLED, "sim.provisioned"): State.PROVISIONED,
    (State.INITIAL, "sim.activated"): State.ACTIVE,
    (State.CANCELLED, "sim.activated"): State.ACTIVE,
    (State.PROVISIONED, "sim.activated"): State.ACTIVE,
    (State.ACTIVE, "sim.suspended"): State.SUSPENDED,
    (State.SUSPENDED, "sim.unsuspended"): State.ACTIVE,
    (State.SUSPENDED, "sim.activated"): State.ACTIVE,
    (State.PROVISIONED, "sim.cancelled"): State.CANCELLED,
    (State.ACTIVE, "sim.cancelled"): State.CANCELLED,
    (State.SUSPENDED, "sim.cancelled"): State.CANCELLED,
}

_TRAFFIC_RANK: Final = RANK[TRAFFIC]
_time: Final = attrgetter("time")


def traffic_order(record: Traffic | Run) -> tuple[Instant, int, str]:
    return record.time, len(record.sequence), record.sequence


class Sim:
    """Plays one SIM's events, traffic and clock in order, and writes down its history."""

    def __init__(self, subject: str, config: AccountConfig, folded: Folded) -> None:
        self._subject, self._config, self._folded = subject, config, folded
        self._interval = StateInterval(State.INITIAL, "", "default", 0, "", entered=True)
        self.sim_history = SimHistory([self._interval], self._interval)
        self._term: Term | None = None
        self._move: dict[str, str] = {}  # the pending moves, merged
        self._move_at = END_OF_TIME
        self._due = END_OF_TIME  # the next instant at which the clock does something
        self._limited_bytes = 0  # sent since entering a state that has a max_kb
        self._ever_active = False
        self._cancellations: set[Instant] = set()

    def live(self, events: Sequence[Event], traffic: Sequence[Traffic | Run]) -> SimHistory:
        """Both in order. The clock then runs on until nothing is left but renewals."""
        self._cancellations = {event.time for event in events if event.type == "sim.cancelled"}
        sent = 0
        for event in events:
            if sent < len(traffic):
                order = event.time, len(event.sequence), event.sequence, RANK[event.type]
                end = bisect_left(
                    traffic, order, sent, key=lambda record: (*traffic_order(record), _TRAFFIC_RANK)
                )
                self._send(traffic[sent:end])
                sent = end
            self._run_clock(event.time)
            self._apply(event)
            self._set_next_due()
        self._send(traffic[sent:])
        # Terms are listed one by one for as long as billing's start or the SIM's own data pool needs them.
        if traffic:
            self._run_clock(start_of(month_of(traffic[-1].time) + 1))
        if self._config.first < NEVER:
            self._run_clock(start_of(self._config.first))
        while self._due < END_OF_TIME and (self._move or self._interval.state is not State.ACTIVE):
            self._run_clock(self._due)
        last = max((stream[-1].time for stream in (events, traffic) if stream), default=0)
        self.sim_history.latest = next(
            interval for interval in reversed(self.sim_history.intervals) if interval.start <= last
        )
        self.sim_history.renewing = self._term
        return self.sim_history

    def send_in(self, interval: StateInterval, traffic: Sequence[Traffic | Run]) -> None:
        """In place of `live`, for traffic in order that is known to fall within one Active interval."""
        self._interval = interval
        self._send(traffic)

    def _apply(self, event: Event) -> None:
        interval, at, data = self._interval, event.time, event.data
        if event.type == "sim.moved" and interval.state in LIVE:
            self._move |= data
            self._move_at = start_of(month_of(at) + 1)
            if interval.state is State.PROVISIONED:
                self._make_move(at)
        elif (state := TRANSITIONS.get((interval.state, event.type))) is None:
            self._folded.ignore(event, f"the SIM is {interval.state}")
        elif interval.state is State.INITIAL and "rate_plan" not in data:
            self._folded.ignore(event, "a new SIM needs a rate_plan")
        elif interval.state in LIVE:
            self._enter(state, at, event.type, interval.plan, interval.group)
        else:
            plan, group = data.get("rate_plan", interval.plan), data.get("report_group", interval.group)
            self._provision(event, plan, group)
            self._enter(state, at, event.type, plan, group)

    def _provision(self, event: Event, plan: str, group: str) -> None:
        sim_history, module = self.sim_history, event.data.get("module")
        hold = rate_plan(self._config, plan, month_of(event.time)).identifier_hold_months
        same_module = module is None or sim_history.module in (None, module)
        reprovision = same_module and within_identifier_hold(self._interval, event.time, hold)
        item = "sim_reprovision" if reprovision else "sim_provision"
        sim_history.fees.append(Fee(event.time, item, plan, group))
        sim_history.module = module or sim_history.module
        if not reprovision or sim_history.identifiers is None:
            sim_history.identifiers = event.data.get("identifiers")

    def _enter(self, state: State, at: Instant, cause: str, plan: str, group: str) -> None:
        fee = fee_for_change(self._interval.state, state, ever_active=self._ever_active)
        interval = StateInterval(state, plan, group, at, cause, entered=True)
        if state is State.ACTIVE:
            self._ever_active = True
        elif state is State.CANCELLED:
            self._move = {}
            self._cut_term(at)
        else:
            listed = rate_plan(self._config, plan, month_of(at))
            limits = listed.suspended if state is State.SUSPENDED else listed.provisioned
            interval.max_bytes = None if limits.max_kb is None else limits.max_kb * KB
            interval.deadline = None if limits.max_days is None else (at // DAY + limits.max_days) * DAY
            self._limited_bytes = 0
        if fee:
            self.sim_history.fees.append(Fee(at, fee, plan, group))
        self._begin(interval)
        self._start_term(at)
        if state is not State.ACTIVE:
            self._supersede_notice(at)

    def _supersede_notice(self, at: Instant) -> None:
        """Nobody should act on a notice of activation once the SIM has stopped being Active."""
        causes = self._folded.causes
        if causes and causes[-1].superseded is None:
            causes[-1] = causes[-1]._replace(superseded=at)

    def _begin(self, interval: StateInterval) -> None:
        self._interval.end, self._interval.moved_out = interval.start, interval.moved_in
        self._interval = interval
        self.sim_history.intervals.append(interval)

    def _make_move(self, at: Instant, *, on_a_first: bool = False) -> None:
        old, move, self._move = self._interval, self._move, {}
        plan, group = move.get("rate_plan", old.plan), move.get("report_group", old.group)
        if plan != old.plan:
            self._cut_term(at)
        if (plan, group) != (old.plan, old.group):
            interval = StateInterval(
                old.state, plan, group, at, "sim.moved", entered=False, moved_in=on_a_first
            )
            interval.max_bytes, interval.deadline = old.max_bytes, old.deadline
            self._begin(interval)

    def _start_term(self, at: Instant, renewed: Term | None = None) -> None:
        interval = self._interval
        if self._term is not None or interval.state is not State.ACTIVE:
            return
        listed = rate_plan(self._config, interval.plan, month_of(at))
        if listed.term_months > 1:
            self._term = new_term(interval, listed, at, renewed)
            self.sim_history.terms.append(self._term)

    def _cut_term(self, at: Instant) -> None:
        if self._term is not None:
            self._term.cut_short, self._term = at, None

    def _move_waits(self) -> bool:
        """A move that keeps the plan of a running term waits for that term's end."""
        return self._term is not None and self._move.get("rate_plan", self._term.plan) == self._term.plan

    def _set_next_due(self) -> None:
        due = END_OF_TIME if self._interval.deadline is None else min(self._interval.deadline, END_OF_TIME)
        if self._term is not None:
            due = min(due, self._term.renews)
        self._due = min(due, self._move_at) if self._move and not self._move_waits() else due

    def _run_clock(self, until: Instant) -> None:
        """At each 00:00: a 1st's moves, the end of a term, the start of one, and then a limit of days."""
        while (at := self._due) <= until and at < END_OF_TIME:
            if self._move and self._move_at == at and not self._move_waits():
                self._make_move(at, on_a_first=True)
            ended = self._term if self._term is not None and self._term.renews == at else None
            if ended is not None:
                self._term = None
                self._make_move(at)
            prevented, overdue = at in self._cancellations, self._interval.deadline == at
            if not prevented:
                self._start_term(at, ended if ended and ended.plan == self._interval.plan else None)
                if overdue:
                    self._pass_limit(at, "max_days")
            elif overdue:
                self._interval.deadline = None
            self._set_next_due()

    def _pass_limit(self, at: Instant, limit: str) -> None:
        self._enter(State.ACTIVE, at, limit, self._interval.plan, self._interval.group)
        if month_of(at) <= self._config.last:
            self._folded.causes.append(Cause(self._subject, at, "sim_activated", self._interval.plan))

    def _send(self, traffic: Sequence[Traffic | Run]) -> None:
        """Adds records to their state intervals, as one run for each interval and month."""
        start = 0
        while start < len(traffic):
            first = traffic[start]
            self._run_clock(first.time)
            limit = self._interval.max_bytes
            if limit is not None and self._limited_bytes + first.bytes > limit:
                self.sim_history.crossings.append((first.time, first.sequence))
                self._pass_limit(first.time, "max_kb")
                self._set_next_due()
            until = min(self._due, start_of(month_of(first.time) + 1))
            end = bisect_left(traffic, until, start + 1, key=_time)
            end = self._count_towards_limit(traffic, start, end)
            add_to_interval(self._interval, traffic[start:end], self._config)
            start = end

    def _count_towards_limit(self, traffic: Sequence[Traffic | Run], start: int, end: int) -> int:
        """Returns the index of the record that would pass max_kb, or else `end`."""
        if (limit := self._interval.max_bytes) is not None:
            for index in range(start, end):
                if self._limited_bytes + traffic[index].bytes > limit:
                    return index
                self._limited_bytes += traffic[index].bytes
        return end

"""One SIM at one instant, for people to read."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.sims import DataPool, SimDetails, SimLimits, SimRow, SimStay, SimTraffic
from fleetbill_core.calendar import (
    DAY,
    END_OF_TIME,
    Instant,
    Month,
    day_text,
    first_day,
    instant_text,
    month_of,
    month_text,
)
from fleetbill_metering.account_config import AccountConfig
from fleetbill_sims.domain.history import LIVE, Run, State
from fleetbill_sims.domain.own_pools import own_pools
from fleetbill_sims.domain.pools import PoolMonth
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.runs import read_memory
from fleetbill_sims.domain.states import traffic_order
from fleetbill_sims.domain.traffic import add_run


def pool_row(month: Month, group: str, pool: PoolMonth) -> DataPool:
    return DataPool(
        period=month_text(month),
        rate_plan=pool.plan.name,
        report_group=group,
        pooled=pool.plan.pooled,
        sims=pool.live_at_end,
        added_kb=pool.added_kb,
        carried_kb=pool.carried_kb,
        used_kb=pool.used_kb(),
        over_kb=pool.over_kb,
        carries_kb=pool.carries_kb,
    )


class SimAt:
    def __init__(
        self, name: str, events: Sequence[Event], memory: str | None, config: AccountConfig, at: Instant
    ) -> None:
        """From the runs of traffic that its fold remembers, so no record is read."""
        self._name, self._config, self._at = name, config, at
        # An empty run makes the clock go on to that instant, and list the term that is running then.
        runs = sorted([*(read_memory(memory).runs if memory else ()), Run(at, "")], key=traffic_order)
        self.folded, self._sim_history = fold(name, events, runs, config)
        self._intervals = [interval for interval in self._sim_history.intervals if interval.start <= at]
        self.interval = self._intervals[-1]
        self._runs = [
            (interval.state, run)
            for interval in self._sim_history.intervals
            for run in interval.traffic
            if run.records
        ]

    def row(self) -> SimRow:
        interval, known = self.interval, self.interval.state is not State.INITIAL
        runs = [(state, run.bytes) for state, run in self._runs if month_of(run.time) == month_of(self._at)]
        return SimRow(
            sim=self._name,
            state=interval.state.value,
            since=instant_text(self._entered()) if known else None,
            rate_plan=interval.plan if known else None,
            report_group=interval.group if known else None,
            bytes=sum(size for state, size in runs if state in LIVE),
            unbilled_bytes=sum(size for state, size in runs if state not in LIVE),
            renews_on=self._renews_on(),
        )

    def _entered(self) -> Instant:
        return next(interval.start for interval in reversed(self._intervals) if interval.entered)

    def _renews_on(self) -> str | None:
        for term in self._sim_history.terms:
            if term.start <= self._at < min(term.cut_short or END_OF_TIME, term.renews):
                return day_text(term.renews // DAY)
        return day_text(first_day(month_of(self._at) + 1)) if self.interval.state is State.ACTIVE else None

    def _limits(self) -> SimLimits | None:
        interval = self.interval
        if interval.max_bytes is None and interval.deadline is None:
            return None
        used = sum(
            run.bytes for state, run in self._runs if state is interval.state and run.time >= self._entered()
        )
        deadline = (
            instant_text(interval.deadline) if interval.deadline and interval.deadline < END_OF_TIME else None
        )
        return SimLimits(max_bytes=interval.max_bytes, used_bytes=used, active_at=deadline)

    def _traffic(self) -> list[SimTraffic]:
        totals: dict[tuple[Month, State], Run] = {}
        for state, run in self._runs:
            add_run(totals.setdefault((month_of(run.time), state), Run(run.time, "")), run)
        return [
            SimTraffic(
                period=month_text(month),
                state=state.value,
                records=total.records,
                bytes=total.bytes,
                billable=state in LIVE,
                roaming_bytes=total.roaming if state in LIVE else {},
            )
            for (month, state), total in sorted(totals.items(), reverse=True)
        ]

    def details(self) -> SimDetails:
        history = [
            SimStay(
                state=interval.state.value,
                rate_plan=interval.plan,
                report_group=interval.group,
                start=instant_text(interval.start),
                end=instant_text(interval.end) if interval.end < END_OF_TIME else None,
                cause=interval.cause,
                to_come=interval.start > self._at,
            )
            for interval in self._sim_history.intervals[:0:-1]
        ]
        pools = own_pools(self.folded.tally, self._config, month_of(self._at))
        return SimDetails(
            **self.row().__dict__,
            module=self._sim_history.module,
            identifiers=self._sim_history.identifiers,
            limits=self._limits(),
            history=history,
            traffic=self._traffic(),
            own_pools=[pool_row(month, pool.group, data) for month, pool, data in pools][::-1],
        )

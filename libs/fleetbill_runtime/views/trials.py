"""A meter's part in a trial: each account's usage, without and with a draft of a catalog.

New prices need only the stored months. If the draft changes what the meter counts, such as an allowance or a
zone, the account's stored events are folded again in memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from time import monotonic
from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.usage import Usage
from fleetbill_contracts.views.trials import TriedMeter, TriedUsage, UsageTrial
from fleetbill_core.calendar import BEGINNING, NEVER, Month
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Meter, MonthUsage
from fleetbill_metering.month_messages import month_messages
from fleetbill_metering.months import Statement, walk
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.event_store import packs
from fleetbill_runtime.event_store.loading import families, load_configs
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.rows import SUBJECT_BUCKET, account_hash, to_event
from fleetbill_runtime.meters.claiming import stored_form
from fleetbill_runtime.meters.months import StoredMonth, stored_months
from fleetbill_runtime.postgres.long_steps import run_aside
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.drafts import with_draft

SQL: Final = Queries("fleetbill_runtime", "views/trials.sql")
_TURN_S: Final = 10  # No further account is begun after this, so that an answer comes in good time.


async def tried_usage(at: Reading, trial: UsageTrial) -> TriedMeter:
    meter: Meter = import_module(f"fleetbill_{at.replica.name}.domain.meter").METER

    async def run(connection: Connection) -> list[TriedUsage]:
        return await _Trying(connection, meter, trial).run()

    return TriedMeter(accounts=await run_aside(at.connection, run), behind=at.behind)


@dataclass
class _Trying:
    connection: Connection
    meter: Meter
    trial: UsageTrial
    states: dict[str, Record] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    buckets: list[int] = field(default_factory=list)

    async def run(self) -> list[TriedUsage]:
        names, deadline = self.trial.accounts, monotonic() + _TURN_S
        before = await load_configs(self.connection, await families(self.connection, names))
        after = await with_draft(self.connection, before, self.trial)
        self.states = {row["account"]: row for row in await self.connection.fetch(SQL.states, list(before))}
        checkpoints = {name: self._checkpoint(before[name]) for name in names}
        stored = await stored_months(self.connection, checkpoints)
        tried = []
        for name in names:
            try:
                tried.append(await self._account(before[name], after[name], stored[name], checkpoints[name]))
            except Exception as error:
                if is_outage(error):
                    raise
                tried.append(self._failed(name, f"failed on it: {describe(error)!a:.200}"))
            if monotonic() > deadline:
                break
        return tried

    def _failed(self, account: str, how: str) -> TriedUsage:
        return TriedUsage(account=account, failure=f"the {self.meter.name} meter {how}")

    async def _account(
        self,
        before: AccountConfig,
        after: AccountConfig,
        stored: Mapping[Month, StoredMonth],
        checkpoint: Month,
    ) -> TriedUsage:
        name, state = before.account, self.states.get(before.account)
        if state and state["fault"]:
            return TriedUsage(account=name, failure=state["fault"])
        fitting = [self._stored_months_fit(config) for config in (before, after)]
        events: dict[str, list[Event]] = {}
        if not all(fitting):
            if await self._size(before) > (most := self.trial.max_recounted):
                return self._failed(
                    name, f"would have to count its events again, and there are over {most:,}"
                )
            events = await self._events(before)
            if state and state["has_work"]:
                fitting = [False, False]  # The stored months lack events that a recount would see.
        without, with_it = (
            self._from_months(config, stored, checkpoint) if fits else self._from_events(config, events)
            for config, fits in zip((before, after), fitting, strict=True)
        )
        return TriedUsage(account=name, before=without, after=None if with_it == without else with_it)

    def _stored_months_fit(self, config: AccountConfig) -> bool:
        """Whether the stored folds are those that this config would give."""
        state = self.states.get(config.account)
        if state is None or state["horizon"] is None:
            return False
        if any(self.states[name]["half_done"] for name in config.family if name in self.states):
            return False
        if state["horizon"] < self.trial.through and self.meter.needs_horizon(config):
            return False
        return bool(state["basis"] == stored_form(self.meter.fingerprint(config)))

    def _checkpoint(self, config: AccountConfig) -> Month:
        """The month before the trial's first, if what is stored for its end can be relied on."""
        state, month = self.states.get(config.account), self.trial.since - 1
        if state is None or not config.first <= month <= (state["horizon"] or BEGINNING):
            return BEGINNING
        stale_since = NEVER if state["stale_since"] is None else state["stale_since"]
        return month if month < stale_since else BEGINNING

    def _from_months(
        self, config: AccountConfig, stored: Mapping[Month, StoredMonth], checkpoint: Month
    ) -> list[Usage]:
        after = None
        if checkpoint != BEGINNING:
            ending = stored.get(checkpoint, StoredMonth())
            after = Statement(checkpoint, ending.levels, MonthUsage(carried=ending.carried))
        return self._walked(config, {month: row.tally for month, row in stored.items()}, after)

    def _from_events(self, config: AccountConfig, events: Mapping[str, list[Event]]) -> list[Usage]:
        tally = Tally()
        for folded in self.meter.fold_account(events, config, self.trial.through):
            tally.merge(folded.tally.items())
        return self._walked(config, tally.by_month(), None)

    def _walked(
        self, config: AccountConfig, tallies: Mapping[Month, Tally], after: Statement | None
    ) -> list[Usage]:
        statements = walk(self.meter, config, tallies, self.trial.through, after)
        wanted = (month for month in statements if month.month >= self.trial.since and not month.empty)
        return month_messages(self.meter.name, config.account, wanted)

    def _whose(self, names: list[str]) -> tuple[object, ...]:
        return self.buckets, names, [*map(account_hash, names)], list(self.meter.passed_over)

    async def _size(self, config: AccountConfig) -> int:
        """About how many events its family has. The first call counts them for all the accounts."""
        if not self.sizes:
            rows = await self.connection.fetch(EVENTS.shelves)
            self.buckets = [row["shelf"] for row in rows if row["shelf"] >= SUBJECT_BUCKET]
            names = list({*self.states, *self.trial.accounts})
            rows = await self.connection.fetch(SQL.sizes, *self._whose(names), self.trial.max_recounted + 1)
            self.sizes = {row[0]: row[1] for row in rows}
        return sum(self.sizes.get(name, 0) for name in config.family)

    async def _events(self, config: AccountConfig) -> dict[str, list[Event]]:
        """Of its family, by account, without the voided ones."""
        events: dict[str, list[Event]] = {}
        if names := [name for name in config.family if self.sizes.get(name)]:
            rows = await self.connection.fetch(SQL.events, *self._whose(names))
            packed = await packs.of_accounts(self.connection, names)
            keys = [row["key"] for row in packed]
            voided = (
                {row["target"] for row in await self.connection.fetch(EVENTS.voids_of, keys)} if keys else ()
            )
            for event in (
                *map(to_event, rows),
                *(to_event(row) for row in packed if row["key"] not in voided),
            ):
                events.setdefault(event.account, []).append(event)
        return events

"""Checks one meter's usage, charges and notices against its stored events.

A meter's revision follows from the events that it has aggregated. So a snapshot of the meter's store says what
rating and invoicing must have once that revision reaches them, for every month that no newer event touches.
"""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

from fleetbill_audit.delivery import Delivery, Topic
from fleetbill_audit.notices import wrong_causes
from fleetbill_audit.records import Intake, fates_of
from fleetbill_audit.report import COUNTED, SQL, Difference, Report, Unchecked
from fleetbill_audit.snapshot import Snapshot, State
from fleetbill_audit.stored_events import StoredEvents
from fleetbill_audit.streams import Stream, mismatches
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.usage import MonthMessage
from fleetbill_core.calendar import BEGINNING, NEVER, Instant, Month, month_of, month_text
from fleetbill_metering.meter import Meter
from fleetbill_metering.month_messages import month_messages
from fleetbill_rating.domain.rules import rate
from fleetbill_runtime.errors import describe
from fleetbill_runtime.postgres.store import Store
from fleetbill_simulation.pipeline import Metered

# Every meter reads the accounts topic. This one reports on it, because only it ignores any of its events.
_REPORTS_ACCOUNTS_TOPIC: Final = "users"


@dataclass
class MeterAudit:
    meter: Meter
    store: Store
    delivery: Delivery
    events: StoredEvents
    intakes: Mapping[str, Intake] | None  # by topic; None if only one account is audited
    report: Report

    async def check(self, names: list[str], *, with_catalogs: bool) -> None:
        meter, now = self.meter.name, time.time_ns()
        snapshot = await Snapshot.take(self.store, names)
        states = snapshot.states
        usage = await self.delivery.arrived(meter, "usage", meter, states)
        charges = await self.delivery.arrived(
            "rating", "charges", meter, {name: states[name] for name in usage}
        )
        latest = {row["account"]: row["revision"] for row in await self.store.fetch(SQL.revisions, names)}
        snapshot.stored = self.events.screen(meter, snapshot.rows)
        recounted = snapshot.recount(self.meter, month_of(now))
        distrusted = snapshot.with_relatives(self.events.distrusted(meter))
        for name, metered in recounted.items():
            if name in distrusted:
                continue  # What follows from an altered event says nothing about the meter.
            if isinstance(metered, Exception):
                what = f"the {meter} meter's rules fail on its events: {describe(metered)}"
                self.report.differences.append(Difference("usage", name, what))
                continue
            state, counts = states[name], month_messages(meter, name, metered.statements)
            # A reader can also be ahead of a meter that has not moved: the meter's store was restored.
            moved = latest.get(name, 0) != state.revision or meter in self.report.behind
            since = min(
                self._compare("usage", name, counts, usage.get(name), state, moved=moved),
                self._compare("charges", name, [*map(rate, counts)], charges.get(name), state, moved=moved),
                self._compare_notices(name, metered, snapshot),
            )
            if since != NEVER:
                self.report.unchecked.append(Unchecked(name, meter, month_text(since) if since else None))
        for name in (*names, "") if with_catalogs else names:
            self._count_records(name, snapshot, recounted.get(name), now)

    def _compare(
        self,
        topic: Topic,
        account: str,
        expected: Sequence[MonthMessage],
        stream: Stream | None,
        state: State,
        *,
        moved: bool,
    ) -> Month:
        """Returns the first month that could not be checked."""
        if stream is None:
            return BEGINNING
        moving, unchecked = min(state.moving, stream.moved_since(state.revision) if moved else NEVER), NEVER
        for month, what in mismatches(expected, stream.month_messages):
            if month >= moving:
                unchecked = min(unchecked, month)
            else:
                to_rebuild = self.meter.name if topic == "usage" else "rating"
                self.report.differences.append(Difference(topic, account, what, to_rebuild))
        return unchecked

    def _compare_notices(self, account: str, metered: Metered, snapshot: Snapshot) -> Month:
        """A new event can supersede a notice of any earlier month, so none is judged while one is waiting."""
        state, meter = snapshot.states[account], self.meter.name
        for what in wrong_causes(meter, account, metered.causes, snapshot.notices[account]):
            if state.moving != NEVER or state.marks:
                return min(state.moving, state.horizon or BEGINNING)
            self.report.differences.append(Difference("notices", account, what, meter))
        return NEVER

    def _count_records(
        self, account: str, snapshot: Snapshot, recount: Metered | Exception | None, now: Instant
    ) -> None:
        metered = recount if isinstance(recount, Metered) else Metered()
        pending = snapshot.states[account].marks if account else frozenset()
        stored = snapshot.stored.get(account, [])
        for topic, fates in fates_of(self.meter, stored, metered, pending, self.intakes, now).items():
            if topic in self._reported_topics():
                self.report.records.setdefault((topic, self.meter.name), Counter()).update(fates)

    def _reported_topics(self) -> tuple[str, ...]:
        return (
            (*self.meter.topics, ACCOUNTS)
            if self.meter.name == _REPORTS_ACCOUNTS_TOPIC
            else self.meter.topics
        )

    def count_unstored_records(self) -> None:
        for topic, intake in (self.intakes or {}).items():
            if topic in self._reported_topics():
                fates = self.report.records.setdefault((topic, self.meter.name), Counter())
                # A record published earlier may have taken a counted event's place while the audit ran.
                fates[COUNTED] += intake.stored - fates.total()
                fates.update({("duplicate", ""): intake.duplicates, ("dead_letter", ""): intake.rejected})

"""Allocations: which device has which plan on which days, and how each is paid for."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Final, Literal

from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import NoticeKind
from fleetbill_core.calendar import DAY, NEVER, Day, Instant, Month, last_day, month_of, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Cause, Folded
from fleetbill_plans.domain.pool import Credits, Pool, Turn

ENDINGS: Final = frozenset({"plan.deactivated", "device.deletion_queued", "device.removed"})
CHOICES: Final = frozenset({"plan.activated", "plan.changed"})

Paid = Literal["credit", "purchase", "postpay", "unknown", "before billing"]
WITHOUT_CREDIT: Final[dict[str | None, Paid | None]] = {
    "prepay_auto": "purchase",
    "prepay": None,
    "postpay": "postpay",
    None: "unknown",
}


@dataclass(slots=True)
class Allocation:
    plan: str
    since: Instant  # when the device last came on a plan after a break
    first_day: Day
    last_day: Day
    paid: Paid
    cost: str | None
    renewal: bool
    changed_to: str | None = None


def shares_a_pool(config: AccountConfig) -> bool:
    """Whether one device's allocations can depend on another's."""
    return next(config.of_type("credits.added"), None) is not None


class Replay:
    """Plays devices' events in order. One device alone, or, where they share credits, all of an account's."""

    def __init__(
        self,
        config: AccountConfig,
        pool: Credits | None = None,
        watch: Callable[[Allocation], None] | None = None,
    ) -> None:
        self.folded = Folded()
        self.pool = pool or Pool()
        self.running: dict[str, Allocation] = {}
        self._config, self._watch = config, watch
        self._credits = list(config.of_type("credits.added"))[::-1]
        self._month: Month | None = None
        self._causes: Counter[Cause] = Counter()
        self._prevented: set[str] = set()

    def play(self, events: Iterable[Event]) -> None:
        """Events in order of time. Those of one instant must come in one call."""
        for at, group in groupby(events, key=lambda event: event.time):
            self._instant(at, list(group))

    def finish(self, horizon: Month) -> Folded:
        """Plays on through the renewals after the horizon, or until every month would be like the last."""
        while self._credits:
            self._instant(self._credits[-1].time, [])
        while self.running and self._month is not None and self._month <= horizon and not self._steady():
            self._renew(self._month + 1, set())
        for allocation in self.running.values():
            self._record(allocation)
        if self._month is not None and self._steady():
            for plan, devices in Counter(one.plan for one in self.running.values()).items():
                self.folded.tally.level(self._month, ("renewing", plan), devices)
                self.folded.tally.level(self._month + 1, ("renewed", plan), devices)
        self.folded.causes = [cause._replace(quantity=times) for cause, times in self._causes.items()]
        return self.folded

    @property
    def settled_for_good(self) -> bool:
        """After `finish`: whether the result also holds beyond the horizon."""
        return not self.running or self._steady()

    def _steady(self) -> bool:
        if self._month is None or not self.pool.empty:
            return False
        since = start_of(self._month + 1)
        later = (payment for at, payment in self._config.payments if at > since)
        return "prepay" not in (self._config.payment(since), *later)

    def _instant(self, at: Instant, events: list[Event]) -> None:
        while self._credits and self._credits[-1].time < at:
            self._instant_alone(self._credits[-1].time, [])
        self._instant_alone(at, events)

    def _instant_alone(self, at: Instant, events: list[Event]) -> None:
        while self._credits and self._credits[-1].time == at:
            events.append(self._credits.pop())
        month = month_of(at)
        while self.running and self._month is not None and self._month < month:
            on_the_dot = start_of(self._month + 1) == at
            self._renew(self._month + 1, {e.subject for e in events if on_the_dot and e.type in ENDINGS})
        self._month = month
        for event in sorted(events, key=Event.order) if len(events) > 1 else events:
            if event.type in CHOICES:
                self._choose(event)
            elif event.type in ENDINGS:
                self._end(event)
            elif event.type == "credits.added":
                self.pool.add(event)
        self._prevented.clear()

    def _renew(self, month: Month, ending: set[str]) -> None:
        at, self._month = start_of(month), month
        before, self.running = self.running, {}
        for device in sorted(before, key=lambda device: (before[device].since, device)):
            old = before.pop(device)
            self._record(old)
            if device in ending:
                self._prevented.add(device)
            elif new := self._allocate(old.plan, old.since, at, [at, 0, old.since, device], renewal=True):
                self.running[device] = new
            else:
                self._notify(device, at, "device_deactivated", old.plan)

    def _choose(self, event: Event) -> None:
        device, plan, at = event.subject, event.data["plan"], event.time
        old = self.running.get(device)
        if old is None and event.type == "plan.changed":
            self.folded.ignore(event, "the device has no plan to change")
        elif old is not None and old.plan == plan:
            self.folded.ignore(event, "the device has that plan already")
        elif new := self._allocate(
            plan, old.since if old else at, at, [at, 1, *event.order()], renewal=False
        ):
            if old is not None:
                old.last_day, old.changed_to = at // DAY, plan
                self._record(old)
            if new.paid == "purchase":
                self._notify(device, at, "credit_purchased", plan)
            self.running[device] = new
        else:
            self._notify(device, at, "plan_change_refused" if old else "device_deactivated", plan)

    def _end(self, event: Event) -> None:
        if allocation := self.running.pop(event.subject, None):
            allocation.last_day = event.time // DAY
            self._record(allocation)
        elif event.type == "plan.deactivated" and event.subject not in self._prevented:
            self.folded.ignore(event, "the device has no plan")

    def _allocate(
        self, plan: str, since: Instant, at: Instant, turn: Turn, *, renewal: bool
    ) -> Allocation | None:
        month, cost = month_of(at), None
        paid: Paid | None
        if month < self._config.first:
            paid = "before billing"
        elif credit := self.pool.take(plan, turn):
            paid, cost = "credit", credit.cost
        else:
            paid = WITHOUT_CREDIT[self._config.payment(at)]
        if paid is None:
            self.folded.tally.count(month, ("refused", plan))
            return None
        if paid != "before billing":
            # A renewal is settled on the invoice of the month that ends.
            self.folded.tally.count(month - renewal, ("renewal" if renewal else "start", plan, paid))
            if paid == "credit" and self._config.payment(at) is None:
                self.folded.tally.count(month, ("start", plan, "unknown"))
        return Allocation(plan, since, at // DAY, last_day(month), paid, cost, renewal)

    def _record(self, one: Allocation) -> None:
        key = ("allocation", one.plan, one.paid, one.cost, one.first_day, one.last_day, one.changed_to)
        self.folded.tally.count(month_of(one.first_day * DAY), key)
        if self._watch:
            self._watch(one)

    def _notify(self, device: str, at: Instant, kind: NoticeKind, plan: str) -> None:
        self._causes[Cause(device, at, kind, plan)] += 1


def fold(events: Sequence[Event], config: AccountConfig) -> Folded:
    """One device's events, in an account with no credits. It is soon off or steady, so needs no horizon."""
    replay = Replay(config)
    replay.play(events)
    return replay.finish(NEVER)

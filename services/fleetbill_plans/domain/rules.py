"""When allocations begin and end: which device has which plan on which days."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import attrgetter

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import DAY, NEVER, Instant, Month, last_day, month_of, month_of_day, start_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded, by_subject
from fleetbill_metering.ties import tally_ties
from fleetbill_plans.domain import instants, keys
from fleetbill_plans.domain.allocations import Allocation as Allocation
from fleetbill_plans.domain.allocations import pay
from fleetbill_plans.domain.instants import CHOICES as CHOICES
from fleetbill_plans.domain.instants import ENDINGS as ENDINGS
from fleetbill_plans.domain.notices import DeviceNotices
from fleetbill_plans.domain.pool import Credits, Pool
from fleetbill_plans.domain.turns import Turn, event_turn, renewal_turn


def shares_a_pool(config: AccountConfig) -> bool:
    """Whether one device's allocations can depend on another's."""
    return next(config.of_type("credits.added"), None) is not None


def count_renewals_with_credit(tally: Tally, plan: str, month: Month, devices: int) -> None:
    tally.count(month - 1, keys.RENEWING_WITH_CREDIT(plan), devices)
    tally.count(month, keys.RENEWED_WITH_CREDIT(plan), devices)


class Replay:
    """Plays plan events in order: all of an account's against its pool, or one device's against a `PoolRecord`."""

    def __init__(
        self,
        config: AccountConfig,
        pool: Credits | None = None,
        watch: Callable[[Allocation], None] | None = None,
    ) -> None:
        self.folded = Folded()
        # Kept apart, because the services count these for a whole pool and not device by device.
        self.renewals_with_credit = Tally()
        self.pool = pool or Pool(config.of_type("credits.added"))
        self.running: dict[str, Allocation] = {}
        self.month: Month = NEVER  # the month that has been reached
        self._config, self._watch = config, watch
        self._notices = DeviceNotices()
        self._last_tie: dict[str, Month] = {}

    def play(self, events: Iterable[Event]) -> None:
        """The events are in order of time. Those of one instant must come in one call."""
        for at, simultaneous in groupby(events, key=attrgetter("time")):
            self._play_instant(at, list(simultaneous))

    def finish(self, horizon: Month) -> Folded:
        """Plays on through the renewals that follow the horizon, or until every month would be like the last."""
        while self.month <= horizon and not self.settled_for_good:
            self._renew(self.month + 1)
        for allocation in self.running.values():
            self._month_over(allocation)
            self._count_renewals(allocation.plan, self.month + 1, NEVER)
        self.folded.causes = self._notices.causes()
        return self.folded

    @property
    def settled_for_good(self) -> bool:
        """Whether no later renewal can take a credit or be refused."""
        if not self.running:
            return True
        if not self.pool.empty:
            return False
        renewal = start_of(self.month + 1)
        later = (payment for at, payment in self._config.payments if at > renewal)
        return self.month >= self._config.last or "prepay" not in (self._config.payment(renewal), *later)

    def _play_instant(self, at: Instant, events: list[Event]) -> None:
        month = month_of(at)
        while self.running and start_of(self.month + 1) < at:
            self._renew(self.month + 1)
        swaps: dict[str, Event] = {}
        if len(events) > 1:
            events.sort(key=Event.order)
            swaps = instants.swaps(events, self._plans_of(events))
        met_by_renewal = self._renew(month, events) if self.running and self.month < month else set()
        self.month = month
        refused = set()
        for event in instants.with_swaps(events, swaps) if swaps else events:
            if event.type in ENDINGS:
                self._end(event, renewal_prevented=event.subject in met_by_renewal)
            elif event.type in CHOICES and not self._choose(event, event.subject in met_by_renewal):
                refused.add(event.subject)
        if len(events) > 1:
            # A swap has a rule of its own, and an ending at the time of a refusal is its confirmation.
            self._note_ties(
                event for event in events if event.subject not in swaps and event.subject not in refused
            )

    def _note_ties(self, events: Iterable[Event]) -> None:
        """At most one a month for each device."""
        for device, simultaneous in by_subject(events).items():
            ties = Tally()
            tally_ties(ties, simultaneous, CHOICES, ENDINGS)
            if ties and self._last_tie.get(device) != self.month:
                self._last_tie[device] = self.month
                self.folded.tally.merge(ties.items())

    def _plans_of(self, events: Iterable[Event]) -> dict[str, str]:
        return {
            event.subject: self.running[event.subject].plan
            for event in events
            if event.subject in self.running
        }

    def _renew(self, month: Month, events: Sequence[Event] = ()) -> set[str]:
        """Renews every device on the 1st. Returns those whose renewal an event of that instant prevented or changed."""
        at, self.month = start_of(month), month
        ending, choices = instants.prevented_renewals(events), instants.choices_at_renewal(events)
        before, self.running, changed = self.running, {}, set()
        for turn, device in sorted(
            (renewal_turn(month, old.since, device), device) for device, old in before.items()
        ):
            old = before[device]
            self._month_over(old)
            if device in ending:
                changed.add(device)
                continue
            chosen = choices[device].data["plan"] if device in choices else old.plan
            if chosen != old.plan and self._allocate(device, chosen, old.since, at, turn, renewal=True):
                changed.add(device)
                self._notices.allocated(device, at)
            elif not self._allocate(device, old.plan, old.since, at, turn, renewal=True):
                self._refuse(device, old.plan, at)
        return changed

    def _choose(self, event: Event, met_by_renewal: bool) -> bool:
        """A `plan.activated` or `plan.changed`. Returns False if it is refused for lack of a credit."""
        device, plan, at = event.subject, event.data["plan"], event.time
        old = self.running.get(device)
        if old is None and event.type == "plan.changed":
            self.folded.ignore(event, "the device has no plan to change")
        elif old is not None and old.plan == plan:
            if not met_by_renewal:
                self.folded.ignore(event, "the device has that plan already")
        elif self._allocate(device, plan, old.since if old else at, at, event_turn(event), renewal=False):
            self._notices.allocated(device, at)
            if old is not None:
                old.last_day, old.changed_to = at // DAY, plan
                self._record(old)
        else:
            self._refuse(device, plan, at)
            return False
        return True

    def _end(self, event: Event, *, renewal_prevented: bool) -> None:
        if allocation := self.running.pop(event.subject, None):
            allocation.last_day = event.time // DAY
            self._record(allocation)
        elif event.type == "plan.deactivated" and not renewal_prevented:
            self.folded.ignore(event, "the device has no plan")

    def _allocate(
        self, device: str, plan: str, since: Instant, at: Instant, turn: Turn, *, renewal: bool
    ) -> bool:
        paid, cost = pay(self._config, self.pool, plan, at, turn)
        if paid is None:
            return False
        self.running[device] = Allocation(plan, since, at // DAY, last_day(self.month), paid, cost, renewal)
        if renewal:
            self._count_renewals(plan, self.month, self.month + 1)
            if paid == "credit":
                count_renewals_with_credit(self.renewals_with_credit, plan, self.month, 1)
        elif self._config.billed(self.month):
            # An account with no `payment` is held even while its credits last.
            self.folded.tally.count(
                self.month, keys.START(plan, paid if self._config.payment(at) else "unknown")
            )
            if paid == "purchase":
                self._notices.purchased(device, at, plan)
        return True

    def _refuse(self, device: str, plan: str, at: Instant) -> None:
        self.folded.tally.count(self.month, keys.REFUSED(plan))
        self._notices.refused(device, at, plan, keeps_a_plan=device in self.running)

    def _count_renewals(self, plan: str, first: Month, end: Month) -> None:
        self.folded.tally.months(keys.RENEWED(plan), first, end)
        self.folded.tally.months(keys.RENEWING(plan), first - 1, end if end == NEVER else end - 1)

    def _month_over(self, allocation: Allocation) -> None:
        """A renewal that lasts its whole month is in the tally already."""
        if not allocation.renewal:
            self._record(allocation)
        elif self._watch:
            self._watch(allocation)

    def _record(self, allocation: Allocation) -> None:
        key = keys.ALLOCATION(
            allocation.plan,
            allocation.paid,
            allocation.cost,
            allocation.first_day,
            allocation.last_day,
            allocation.changed_to,
            allocation.renewal,
        )
        self.folded.tally.count(month_of_day(allocation.first_day), key)
        if self._watch:
            self._watch(allocation)


def fold(events: Sequence[Event], config: AccountConfig) -> Folded:
    """One device's events, in an account with no credits. It soon ends or repeats, so it needs no horizon."""
    replay = Replay(config)
    replay.play(events)
    return replay.finish(NEVER)

"""Keeps the record of an account's pool in step with what its devices ask for, without a replay.

The credits are dealt to the requests in order, which is arithmetic on positions. A device whose answer changes is
folded again. That can change its later requests, since a refused device stops renewing, so the steps repeat until
no answer changes. Each pass fixes the earliest wrong answer and leaves all before it alone, so this ends.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from fleetbill_core.calendar import Month, start_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_plans.domain.demand import Demand, Request
from fleetbill_plans.domain.pool import Addition, Lot, PoolRecord, addition_of
from fleetbill_plans.domain.rules import count_renewals_with_credit
from fleetbill_plans.domain.turns import (
    BACK,
    FRONT,
    Queue,
    Turn,
    is_renewal_queue,
    month_of_queue,
    turn_after,
)
from fleetbill_plans.store.positions import Positions, RequestIndex


@dataclass(slots=True)
class PoolState:
    """What the fold of an account's pool remembers."""

    horizon: Month
    lots: list[Lot] = field(default_factory=list)
    demand: dict[str, Demand] = field(default_factory=dict)  # by plan

    def record(self) -> PoolRecord:
        return PoolRecord(self.lots, self.horizon)

    def change_requests(self, requests: Iterable[Request], sign: int) -> None:
        by_plan: dict[str, list[Request]] = {}
        for request in requests:
            by_plan.setdefault(request.plan, []).append(request)
        for plan, plan_requests in by_plan.items():
            self.demand.setdefault(plan, Demand()).change(plan_requests, sign)


@dataclass(slots=True)
class Balance:
    renewals_with_credit: Tally = field(default_factory=Tally)
    outdated: dict[str, Month] = field(default_factory=dict)
    """The devices to fold again, each with the first month whose invoice can change."""


class _Dealt(NamedTuple):
    """Credits of one cost, and the positions of the requests that get them."""

    cost: str | None
    first: int
    end: int
    added: Turn | None  # None if they were in the pool before the previous credits ran out


async def balance(state: PoolState, config: AccountConfig, horizon: Month, index: RequestIndex) -> Balance:
    """Replaces the state's lots with those that the stored requests give."""
    old, result = state.record(), Balance()
    state.horizon, state.lots = max(horizon, state.horizon), []
    additions: dict[str, list[Addition]] = {}
    for addition in map(addition_of, config.of_type("credits.added")):
        if addition.turn < turn_after(state.horizon):
            additions.setdefault(addition.plan, []).append(addition)
    for plan in sorted(additions.keys() | state.demand.keys()):
        demand = state.demand.setdefault(plan, Demand())
        positions = Positions(index, plan, demand, state.horizon)
        dealt = await _deal(additions.get(plan, []), positions)
        lots = await _lots(plan, dealt, positions)
        state.lots += lots
        demand.markers = sorted(positions.used)
        _count_renewals(result.renewals_with_credit, plan, dealt, positions)
        new = PoolRecord(lots, state.horizon)
        for queue, low, high, granted_changed in _differences(plan, old, new, list(positions.lengths)):
            month = month_of_queue(queue)
            # How a renewal was paid is in a device's fold only if it was refused, or an event ended it early.
            may_be_refused = granted_changed and config.payment(start_of(month)) == "prepay"
            last_only = is_renewal_queue(queue) and not may_be_refused
            for device in await index.devices(plan, queue, low, high, last_only=last_only):
                result.outdated[device] = min(month - 1, result.outdated.get(device, month))
    return result


async def _deal(additions: Sequence[Addition], positions: Positions) -> list[_Dealt]:
    """Credits are used oldest first, and not before they were added."""
    arrivals = [await positions.position_of(addition.turn) for addition in reversed(additions)]
    dealt: list[_Dealt] = []
    for addition, arrival in zip(additions, reversed(arrivals), strict=True):
        previous = dealt[-1] if dealt else None
        if previous is None or previous.end < arrival:
            dealt.append(_Dealt(addition.cost, arrival, arrival + addition.quantity, addition.turn))
        elif previous.cost == addition.cost:
            dealt[-1] = previous._replace(end=previous.end + addition.quantity)
        else:
            dealt.append(_Dealt(addition.cost, previous.end, previous.end + addition.quantity, None))
    return dealt


async def _lots(plan: str, dealt: Sequence[_Dealt], positions: Positions) -> list[Lot]:
    lots: list[Lot] = []
    for credits in dealt:
        first = credits.added or lots[-1].end
        if first < (end := await positions.turn_at(credits.end)):
            lots.append(Lot(plan, credits.cost, first, end))
    return lots


def _count_renewals(tally: Tally, plan: str, dealt: Sequence[_Dealt], positions: Positions) -> None:
    for queue, length in positions.lengths.items():
        if is_renewal_queue(queue):
            front = positions.front_of(queue)
            overlaps = (min(credits.end, front + length) - max(credits.first, front) for credits in dealt)
            served = sum(overlap for overlap in overlaps if overlap > 0)
            count_renewals_with_credit(tally, plan, month_of_queue(queue), served)


def _differences(
    plan: str, old: PoolRecord, new: PoolRecord, queues: Sequence[Queue]
) -> Iterator[tuple[Queue, bytes, bytes, bool]]:
    """The ranges of keys for which two records answer differently, and whether only one of them gives a credit."""
    for first, end in pairwise(sorted(old.edges(plan) | new.edges(plan))):
        before, now = old.take(plan, first), new.take(plan, first)
        if before != now:
            for queue in queues:
                low = first.key if queue == first.queue else FRONT
                high = end.key if queue == end.queue else BACK
                if first.queue <= queue <= end.queue and low < high:
                    yield queue, low, high, before is None or now is None

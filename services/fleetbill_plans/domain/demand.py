"""How many credits an account's devices ask for, and when.

The services fold each device alone, against a record of the pool. What the devices ask for then shows whether
that record is right, without a replay of the other devices.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import NEVER, Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.pool import Credit, PoolRecord
from fleetbill_plans.domain.rules import Replay
from fleetbill_plans.domain.turns import (
    Queue,
    Turn,
    is_renewal_queue,
    month_of_queue,
    renewal_queue,
    renewal_turn,
    start_queue,
)


class Request(NamedTuple):
    """A device asks for a credit, whether or not it gets one: once at an event, or at each of a run of renewals."""

    plan: str
    renewal: bool
    key: bytes  # of its turn
    first_month: Month
    last_month: Month

    def is_in(self, queue: Queue) -> bool:
        return (
            self.renewal == is_renewal_queue(queue)
            and self.first_month <= month_of_queue(queue) <= self.last_month
        )


class Marker(NamedTuple):
    """A turn whose position is known, so that other positions can be counted from it."""

    turn: Turn
    ahead: int  # the requests before it in its queue


@dataclass(slots=True)
class Demand:
    """The requests for one plan's credits."""

    starts: dict[Month, int] = field(default_factory=dict)
    renewal_changes: dict[Month, int] = field(default_factory=dict)  # how many more renew than a month before
    markers: list[Marker] = field(default_factory=list)

    def change(self, requests: Sequence[Request], sign: int) -> None:
        """Adds requests, or with a sign of -1 removes them."""
        for request in requests:
            if request.renewal:
                _add(self.renewal_changes, request.first_month, sign)
                _add(self.renewal_changes, request.last_month + 1, -sign)
            else:
                _add(self.starts, request.first_month, sign)
        keys = {
            queue: sorted(request.key for request in requests if request.is_in(queue))
            for queue in {marker.turn.queue for marker in self.markers}
        }
        self.markers = [
            Marker(turn, ahead + sign * bisect_left(keys[turn.queue], turn.key))
            for turn, ahead in self.markers
        ]

    def queue_lengths(self, horizon: Month) -> dict[Queue, int]:
        """In order, through the renewals that follow the horizon."""
        lengths: dict[Queue, int] = {}
        renewals = 0
        for month in range(min((*self.starts, *self.renewal_changes), default=NEVER), horizon + 2):
            renewals += self.renewal_changes.get(month, 0)
            lengths[renewal_queue(month)] = renewals
            if month <= horizon:
                lengths[start_queue(month)] = self.starts.get(month, 0)
        return {queue: length for queue, length in lengths.items() if length}


def _add(numbers: dict[Month, int], month: Month, number: int) -> None:
    if total := numbers.pop(month, 0) + number:
        numbers[month] = total


class _RequestLog:
    """Answers as a record of the pool does, and notes what one device asks for."""

    empty = False

    def __init__(self, record: PoolRecord) -> None:
        self._record = record
        self.requests: list[Request] = []

    def add(self, event: Event) -> None:
        """The record knows the credits already."""

    def take(self, plan: str, turn: Turn) -> Credit | None:
        self.note(plan, turn, month_of_queue(turn.queue))
        return self._record.take(plan, turn)

    def note(self, plan: str, turn: Turn, last_month: Month) -> None:
        request = Request(
            plan, is_renewal_queue(turn.queue), turn.key, month_of_queue(turn.queue), last_month
        )
        if request.renewal and self.requests:
            previous = self.requests[-1]
            if (previous.plan, previous.key, previous.last_month + 1) == (
                plan,
                turn.key,
                request.first_month,
            ):
                request = self.requests.pop()._replace(last_month=last_month)
        self.requests.append(request)


def fold_with_requests(
    events: Sequence[Event], config: AccountConfig, record: PoolRecord, horizon: Month
) -> tuple[Folded, list[Request]]:
    """One device's events, in an account with credits. A device that still has a plan renews until billing ends."""
    log = _RequestLog(record)
    replay = Replay(config, log)
    replay.play(events)
    folded = replay.finish(horizon)
    for device, allocation in replay.running.items():
        if (month := max(replay.month + 1, config.first)) <= config.last:
            log.note(allocation.plan, renewal_turn(month, allocation.since, device), config.last)
    return folded, log.requests

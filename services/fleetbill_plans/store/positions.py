"""Converts between a turn and its position among all the requests for a plan's credits."""

from bisect import bisect_left, bisect_right, insort
from itertools import accumulate
from operator import attrgetter
from typing import Protocol

from fleetbill_core.calendar import Month
from fleetbill_plans.domain.demand import Demand, Marker
from fleetbill_plans.domain.turns import BACK, FRONT, LAST_TURN, Queue, Turn


class RequestIndex(Protocol):
    """One account's requests, sorted by turn. A range of keys includes `low` and excludes `high`."""

    async def count(self, plan: str, queue: Queue, low: bytes, high: bytes) -> int: ...

    async def key_after(self, plan: str, queue: Queue, low: bytes, skip: int) -> bytes: ...

    async def key_before(self, plan: str, queue: Queue, high: bytes, skip: int) -> bytes: ...

    async def devices(
        self, plan: str, queue: Queue, low: bytes, high: bytes, *, last_only: bool
    ) -> list[str]:
        """With `last_only`, only those whose run of renewals ends in that month."""


class Positions:
    """Counts from the nearest marker, so the work grows with how far a position has moved."""

    def __init__(self, index: RequestIndex, plan: str, demand: Demand, horizon: Month) -> None:
        self._index, self._plan = index, plan
        self.lengths = demand.queue_lengths(horizon)
        self._queues = list(self.lengths)
        self._fronts = [0, *accumulate(self.lengths.values())]  # the position at which each queue begins
        self._markers = {
            queue: [Marker(Turn(queue, FRONT), 0), Marker(Turn(queue, BACK), length)]
            for queue, length in self.lengths.items()
        }
        for marker in demand.markers:
            if marker.turn.queue in self._markers:
                insort(self._markers[marker.turn.queue], marker)
        self.used: set[Marker] = set()  # the markers that are worth keeping

    def front_of(self, queue: Queue) -> int:
        return self._fronts[bisect_left(self._queues, queue)]

    async def position_of(self, turn: Turn) -> int:
        """How many requests come before that turn. It counts back from the next marker."""
        if turn.queue not in self._markers:
            return self.front_of(turn.queue)
        markers = self._markers[turn.queue]
        marker = markers[bisect_left(markers, turn, key=attrgetter("turn"))]
        if marker.turn != turn:
            between = await self._index.count(self._plan, turn.queue, turn.key, marker.turn.key)
            insort(markers, marker := Marker(turn, marker.ahead - between))
        self.used.add(marker)
        return self.front_of(turn.queue) + marker.ahead

    async def turn_at(self, position: int) -> Turn:
        """A turn that has so many requests before it. If no request comes after them, it is the last turn of all."""
        if position >= self._fronts[-1]:
            return LAST_TURN
        queue = self._queues[bisect_right(self._fronts, position) - 1]
        ahead, markers = position - self.front_of(queue), self._markers[queue]
        following = bisect_right(markers, ahead, key=attrgetter("ahead"))
        marker, later = markers[following - 1], markers[following]
        if marker.ahead != ahead:
            if ahead - marker.ahead <= later.ahead - ahead:
                key = await self._index.key_after(self._plan, queue, marker.turn.key, ahead - marker.ahead)
            else:
                key = await self._index.key_before(self._plan, queue, later.turn.key, later.ahead - ahead - 1)
            insort(markers, marker := Marker(Turn(queue, key), ahead))
        self.used.add(marker)
        return marker.turn

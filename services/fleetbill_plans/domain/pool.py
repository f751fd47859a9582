"""An account's credits: what each cost, and which allocation gets which."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple, Protocol

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import NEVER, Month
from fleetbill_core.money import exact
from fleetbill_plans.domain.turns import Turn, event_turn, turn_after


class Credit(NamedTuple):
    cost: str | None  # a fraction; None if it is not known


class Addition(NamedTuple):
    """The credits of one `credits.added`."""

    plan: str
    cost: str | None
    quantity: int
    turn: Turn


class Lot(NamedTuple):
    """Credits of one cost. They go to the allocations with a turn from `first` up to, but not including, `end`."""

    plan: str
    cost: str | None
    first: Turn
    end: Turn


def credit_cost(event: Event) -> str | None:
    """A credit costs `amount` over `quantity`. With no `amount`, a grant costs nothing."""
    if "amount" in event.data:
        return str(Fraction(exact(event.data["amount"]), event.data["quantity"]))
    return "0" if event.data.get("reason") == "grant" else None


def addition_of(event: Event) -> Addition:
    return Addition(event.data["plan"], credit_cost(event), event.data["quantity"], event_turn(event))


class Credits(Protocol):
    def add(self, event: Event) -> None: ...

    def take(self, plan: str, turn: Turn) -> Credit | None: ...

    @property
    def empty(self) -> bool: ...


class Pool:
    """Hands credits out to all of an account's allocations, which must ask in the order of their turns."""

    def __init__(self, credits_added: Iterable[Event] = ()) -> None:
        self.lots: list[Lot] = []
        self._left: dict[str, deque[Addition]] = {}
        self._taken: dict[str, int] = {}  # by plan, from the oldest addition that has credits left
        self._open_lot: dict[str, int] = {}  # by plan, the index of that addition's lot
        for event in credits_added:
            self.add(event)

    def add(self, event: Event) -> None:
        addition = addition_of(event)
        self._left.setdefault(addition.plan, deque()).append(addition)

    def take(self, plan: str, turn: Turn) -> Credit | None:
        """Each plan has its own pool. Credits are used oldest first, and not before they were added."""
        additions = self._left.get(plan)
        if additions is None or turn < (oldest := additions[0]).turn:
            return None
        self._extend_lot(oldest, turn)
        self._taken[plan] = self._taken.get(plan, 0) + 1
        if self._taken[plan] == oldest.quantity:
            del self._taken[plan], self._open_lot[plan]
            additions.popleft()
            if not additions:
                del self._left[plan]
        return Credit(oldest.cost)

    def _extend_lot(self, addition: Addition, turn: Turn) -> None:
        plan, end = addition.plan, Turn(turn.queue, turn.key + b"\0")
        if plan in self._open_lot:
            index = self._open_lot[plan]
            self.lots[index] = Lot(plan, addition.cost, self.lots[index].first, end)
        else:
            self._open_lot[plan] = len(self.lots)
            self.lots.append(Lot(plan, addition.cost, turn, end))

    @property
    def empty(self) -> bool:
        return not self._left


class PoolRecord:
    """Answers from a pool's lots, so that one device can be folded without the others.

    Nothing is decided beyond the horizon. There it always gives a credit, so that no device is switched off early.
    """

    empty = False

    def __init__(self, lots: Iterable[Lot], horizon: Month = NEVER) -> None:
        self.undecided_from = turn_after(horizon)
        self._lots: dict[str, list[Lot]] = {}
        for lot in lots:
            self._lots.setdefault(lot.plan, []).append(lot)

    def add(self, event: Event) -> None:
        """The lots are known already."""

    def take(self, plan: str, turn: Turn) -> Credit | None:
        if turn >= self.undecided_from:
            return Credit(None)
        lots = self._lots.get(plan, [])
        begun = bisect_right(lots, turn, key=attrgetter("first"))
        if begun and turn < lots[begun - 1].end:
            return Credit(lots[begun - 1].cost)
        return None

    def edges(self, plan: str) -> set[Turn]:
        """The turns at which the answer for a plan can change."""
        lots = self._lots.get(plan, [])
        return {self.undecided_from, *(lot.first for lot in lots), *(lot.end for lot in lots)}

"""An account's credits, used oldest first."""

from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, TypeAlias

from fleetbill_contracts.events import Event
from fleetbill_core.money import exact

# An allocation's place in the one order in which allocations ask for credits. Plain JSON, so it can be kept.
Turn: TypeAlias = list[Any]


class Credit(NamedTuple):
    cost: str | None  # a fraction; None if the credits came with no amount


class Credits(Protocol):
    def add(self, event: Event) -> None: ...

    def take(self, plan: str, turn: Turn) -> Credit | None: ...

    @property
    def empty(self) -> bool: ...


@dataclass(slots=True)
class Lot:
    """The credits of one `credits.added`, and the turns at which its first and last were taken."""

    plan: str
    cost: str | None
    left: int
    first: Turn | None = None
    last: Turn | None = None


class Pool:
    def __init__(self) -> None:
        self.lots: list[Lot] = []
        self._open: dict[str, deque[Lot]] = {}

    def add(self, event: Event) -> None:
        plan, quantity, amount = event.data["plan"], event.data["quantity"], event.data.get("amount")
        lot = Lot(plan, None if amount is None else str(Fraction(exact(amount), quantity)), quantity)
        self.lots.append(lot)
        self._open.setdefault(plan, deque()).append(lot)

    def take(self, plan: str, turn: Turn) -> Credit | None:
        lots = self._open.get(plan)
        if lots is None:
            return None
        lot = lots[0]
        lot.left, lot.first, lot.last = lot.left - 1, lot.first or turn, turn
        if not lot.left:
            lots.popleft()
            if not lots:
                del self._open[plan]
        return Credit(lot.cost)

    @property
    def empty(self) -> bool:
        return not self._open


class PoolRecord:
    """Answers as a pool once did, so that one device can be replayed without the others."""

    empty = False

    def __init__(self, lots: list[Lot]) -> None:
        self._lots = lots

    def add(self, event: Event) -> None:
        """The lots are known already."""

    def take(self, plan: str, turn: Turn) -> Credit | None:
        for lot in self._lots:
            if lot.plan == plan and lot.first and lot.last and lot.first <= turn <= lot.last:
                return Credit(lot.cost)
        return None

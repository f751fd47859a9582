"""Answers that go through every account. They are worked out in the background, so that a page need not wait."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any, Final, Generic, TypeVar
from uuid import UUID

from fleetbill_core.calendar import instant_text
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.replica import Replica

MANY_ACCOUNTS: Final = 500  # With fewer, a page works everything out again, and waits for it.
_WAIT_FOR_FEW_S: Final = 5
_WAIT_FOR_MANY_S: Final = 0.15
_KEEP_TIMES_COST: Final = 10  # So people who reload a page take at most a tenth of a service's time.
_KEEP_MOST_S: Final = 300
_OLD_S: Final = 60
_MOST_ANSWERS: Final = 16

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Kept(Generic[_Value]):
    """With neither a value nor a reason, it is still being worked out."""

    value: _Value | None = None
    reason: str | None = None  # why there is no value
    at: str | None = None  # when the work began
    edition: str = ""
    outdated: bool = True  # A newer answer is on its way, and worth reloading the page for.


@dataclass
class _Slot:
    answer: Kept[Any]
    task: asyncio.Task[None] | None = None
    done_s: float = 0
    keep_s: float = 0

    @property
    def working(self) -> bool:
        return self.task is not None and not self.task.done()


_slots: Final[dict[UUID, dict[str, _Slot]]] = {}


def last_value(replica: Replica, name: str) -> Any:
    slot = _slots.get(replica.id, {}).get(name)
    return slot.answer.value if slot else None


def forget(replica: Replica) -> None:
    """Also stops the work that is under way."""
    for slot in _slots.pop(replica.id, {}).values():
        if slot.task:
            slot.task.cancel()


@dataclass(frozen=True)
class Keeper:
    """Answers are shared between all tokens, so use it only on operators' pages."""

    replica: Replica
    accounts: int
    edition: str  # An answer from another edition is worked out again.

    async def get(self, name: str, work: Callable[[], Awaitable[_Value]]) -> Kept[_Value]:
        slot, many = self._slot(name), self.accounts >= MANY_ACCOUNTS
        usable = slot.answer.value is not None and slot.answer.edition == self.edition
        if not slot.working and not (many and usable and monotonic() - slot.done_s < slot.keep_s):
            slot.task = asyncio.create_task(self._work_out(slot, work))
        if slot.task and slot.working:
            await asyncio.wait([slot.task], timeout=_WAIT_FOR_MANY_S if many else _WAIT_FOR_FEW_S)
        answer = slot.answer
        old = slot.working and monotonic() - slot.done_s > _OLD_S
        outdated = answer.at is None or answer.edition != self.edition or old
        return Kept(answer.value, answer.reason, answer.at, answer.edition, outdated)

    def _slot(self, name: str) -> _Slot:
        """The one that was used longest ago makes room."""
        slots = _slots.setdefault(self.replica.id, {})
        slots[name] = slots.pop(name) if name in slots else _Slot(Kept())
        if len(slots) > _MOST_ANSWERS and (task := slots.pop(next(iter(slots))).task):
            task.cancel()
        return slots[name]

    async def _work_out(self, slot: _Slot, work: Callable[[], Awaitable[Any]]) -> None:
        at, began_s = instant_text(self.replica.clock()), monotonic()
        value = reason = None
        try:
            value = await work()
        except RefusedError as refusal:
            reason = str(refusal)
        except Exception:
            self.replica.log.exception("fault")
            reason = "The portal failed; its log says why."
        slot.answer, slot.done_s = Kept(value, reason, at, self.edition), monotonic()
        slot.keep_s = min(_KEEP_TIMES_COST * (slot.done_s - began_s), _KEEP_MOST_S)

"""The one order in which an account's allocations ask for credits.

Each month has two queues: first the renewals of the 1st, then the allocations that its events begin.
"""

from hashlib import blake2b
from typing import Final, NamedTuple, TypeAlias

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import NEVER, Instant, Month, month_of

Queue: TypeAlias = int

# Every key lies between these.
FRONT: Final = b""
BACK: Final = b"\xff"

_MAX_KEY_BYTES: Final = 2600  # A key has to fit in a Postgres index.


class Turn(NamedTuple):
    queue: Queue
    key: bytes  # sorts the turns within a queue


def renewal_queue(month: Month) -> Queue:
    return 2 * month


def start_queue(month: Month) -> Queue:
    return 2 * month + 1


def month_of_queue(queue: Queue) -> Month:
    return queue // 2


def is_renewal_queue(queue: Queue) -> bool:
    return queue % 2 == 0


def renewal_turn(month: Month, since: Instant, device: str) -> Turn:
    """The device that has been on a plan longest without a break renews first; among equals, the lowest id."""
    return Turn(renewal_queue(month), since.to_bytes(8) + device.encode())


def event_turn(event: Event) -> Turn:
    """Sorts as `Event.order` does."""
    time, length, sequence, rank, source, event_id = event.order()
    key = time.to_bytes(8) + f"{length:04}{sequence}\0{rank:04}{source}\0{event_id}".encode()
    if len(key) > _MAX_KEY_BYTES:
        key = key[:_MAX_KEY_BYTES] + blake2b(key, digest_size=16).digest()
    return Turn(start_queue(month_of(time)), key)


def turn_after(horizon: Month) -> Turn:
    """The first turn that cannot change the invoice of that month, which covers the next month's renewals."""
    return Turn(start_queue(horizon + 1), FRONT)


LAST_TURN: Final = turn_after(NEVER)

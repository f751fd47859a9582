"""What the users meter counts in an account's tally. Both kinds are levels."""

from typing import Any, Final, NamedTuple

from fleetbill_core.calendar import Instant
from fleetbill_core.tally import Key, Kind


class HeldType(NamedTuple):
    """A user type that was held while Active in a month."""

    type: str
    since: Instant  # when it was first held in that month; 0 if from the start


class People(NamedTuple):
    """People who held the same types."""

    held: tuple[HeldType, ...]


class OfType(NamedTuple):
    type: str


def _read_people(*fields: Any) -> People:
    return People(tuple(map(HeldType, fields[::2], fields[1::2])))


PEOPLE: Final = Kind("people", _read_people)
NOT_BILLED_HERE: Final = Kind(
    "not_billed_here", OfType
)  # an environment's users, and those before billing starts


def people_key(people: People) -> Key:
    """A key is flat, so each type is followed by its time."""
    return PEOPLE(*(field for held in people.held for field in held))

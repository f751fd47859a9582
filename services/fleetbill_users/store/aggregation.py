"""Folds the users that changed, then the people that they are or were."""

from hashlib import blake2b
from typing import Final

import msgspec

from fleetbill_core.calendar import BEGINNING
from fleetbill_metering.meter import Folded
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.slicing import in_slices
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.rules import Context, Presence, fold, fold_person

User = tuple[str, str]  # account and user id
Changes = dict[tuple[str, str], dict[User, list[Presence]]]  # by payer and person

LICENCES: Final = "licences"  # The derived fold that holds the licence events which do not fit.


class Person(msgspec.Struct, array_like=True):
    """What a person's derived fold remembers. A user's own fold remembers the payers and people that it is in."""

    name: str
    users: list[tuple[User, list[Presence]]]


read_person: Final = msgspec.json.Decoder(Person).decode


def person_unit(payer: str, person: str) -> Unit:
    """By a hash, since an email address can be longer than an index entry may be."""
    return Unit(payer, True, blake2b(person.encode(), digest_size=16).hexdigest())


async def refold(round_: Round) -> None:
    await _refold_people(round_, await _refold_users(round_))
    await _note_licence_events(round_)


async def _refold_users(round_: Round) -> Changes:
    contexts = {
        name: Context(round_.configs[name]) for name, one in round_.accounts.items() if one.changes.subjects
    }
    changes: Changes = {}
    async for users in in_slices(round_.changed_subjects()):
        stored = await round_.folds.load(Unit(account, False, user) for account, user in users)
        for user, events in (await histories(round_.connection, users)).items():
            unit = Unit(user[0], False, user[1])
            folded, shares = fold(events, contexts[user[0]])
            before = stored[unit].remembered() if unit in stored else None
            for payer, person in (*(before or ()), *shares):
                changes.setdefault((payer, person), {})[user] = shares.get((payer, person), [])
            folded.memory = sorted(shares) or None
            round_.folds.put(unit, folded)
    return changes


async def _refold_people(round_: Round, changes: Changes) -> None:
    async for people in in_slices(changes):
        units = [person_unit(*person) for person in people]
        stored = await round_.folds.load(units)
        for person, unit in zip(people, units, strict=True):
            memory = stored[unit].memory if unit in stored else None
            members = (dict(read_person(memory).users) if memory else {}) | changes[person]
            present = sorted((user, presences) for user, presences in members.items() if presences)
            folded = fold_person([presence for _, presences in present for presence in presences])
            folded.memory = Person(person[1], present) if present else None
            round_.folds.put(unit, folded)


async def _note_licence_events(round_: Round) -> None:
    units = [
        Unit(name, True, LICENCES) for name, one in round_.accounts.items() if one.stale_since == BEGINNING
    ]
    stored = await round_.folds.load(units)
    for unit in units:
        if (ignored := orders_of(round_.configs[unit.account])[1]) or unit in stored:
            round_.folds.put(unit, Folded(ignored=ignored))

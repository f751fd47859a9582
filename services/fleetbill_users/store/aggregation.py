"""Folds the users that changed, and then the people that they are or were."""

from collections.abc import Mapping, Sequence
from typing import Final

import msgspec

from fleetbill_contracts.events import Event
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.folds import StoredFold, Unit
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.slicing import in_slices
from fleetbill_users.domain.logins import Summary, summarise, with_logins
from fleetbill_users.domain.rules import Context, fold
from fleetbill_users.store.people import Changes, User, refold_people
from fleetbill_users.store.people import Person as Person
from fleetbill_users.store.people import person_unit as person_unit

_LONG_HISTORY: Final = 20  # A shorter one is read again, which costs less than keeping a summary.


class UserMemory(msgspec.Struct, array_like=True):
    """What a user's fold remembers."""

    people: list[tuple[str, str]]  # each paying account and person that the user is counted in
    summary: Summary | None = None


_read_memory: Final = msgspec.json.Decoder(UserMemory).decode


def remembered(stored: StoredFold | None) -> UserMemory:
    return _read_memory(stored.memory) if stored and stored.memory else UserMemory([])


async def refold(round_: Round) -> None:
    contexts = {name: Context(round_.configs[name]) for name in round_.accounts}
    await refold_people(round_, contexts, await _refold_users(round_, contexts))


def _new_logins(round_: Round) -> dict[User, list[Event]]:
    """Of the users for whom nothing else has changed."""
    logins: dict[User, list[Event]] = {}
    for name, account in round_.accounts.items():
        for subject, at, sequence, (kind, source, event_id, data) in account.changes.records:
            if subject not in account.changes.subjects:
                login = Event(name, subject, kind, at, sequence, source, event_id, data)
                logins.setdefault((name, subject), []).append(login)
    return logins


async def _refold_users(round_: Round, contexts: Mapping[str, Context]) -> Changes:
    logins = _new_logins(round_)
    changes: Changes = {}
    async for users in in_slices([*round_.changed_subjects(), *logins]):
        units = {(account, name): Unit(account, False, name) for account, name in users}
        stored = await round_.folds.load(units.values())
        memories = {user: remembered(stored.get(unit)) for user, unit in units.items()}
        summaries = {
            user: summary
            for user, memory in memories.items()
            if memory.summary and user in logins and (summary := with_logins(memory.summary, logins[user]))
        }
        read = await histories(round_.connection, (user for user in users if user not in summaries))
        summaries |= {user: summarise(events) for user, events in read.items() if len(events) > _LONG_HISTORY}
        for user, unit in units.items():
            summary = summaries.get(user)
            events: Sequence[Event] = summary.events if summary else read[user]
            folded, shares = fold(events, contexts[unit.account])
            for person in (*memories[user].people, *shares):
                changes.setdefault(person, {})[user] = shares.get(person, [])
            folded.memory = UserMemory(sorted(shares), summary) if shares or summary else None
            round_.folds.put(unit, folded)
    return changes

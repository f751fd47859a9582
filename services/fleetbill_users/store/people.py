"""The derived folds that count each person once, and that follow the account's licence payments."""

from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import Final, TypeAlias

import msgspec

from fleetbill_core.calendar import DAY, Day, Instant
from fleetbill_metering.meter import Folded
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.slicing import in_slices
from fleetbill_users.domain.keys import PEOPLE
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.rules import Context, Presence, fold_person

SQL: Final = Queries("fleetbill_users", "store/people.sql")

User: TypeAlias = tuple[str, str]  # account and user id
Members: TypeAlias = dict[User, list[Presence]]
Changes: TypeAlias = dict[tuple[str, str], Members]  # by paying account and person

LICENCES: Final = (
    "licences"  # The derived fold that remembers `Payments`, and lists licence events that do not fit.
)


class Person(msgspec.Struct, array_like=True):
    """What a person's fold remembers."""

    name: str
    users: list[tuple[User, list[Presence]]]


class Payments(msgspec.Struct):
    times: list[Instant] = []  # the licence payments that the account's people were folded with
    last_arrivals: dict[Day, Instant] = {}  # On each day, nobody became Active at a type after this.


read_person: Final = msgspec.json.Decoder(Person).decode
_read_payments: Final = msgspec.json.Decoder(Payments).decode


def person_unit(payer: str, person: str) -> Unit:
    """By a hash, since an email address can be longer than an index entry may be."""
    return Unit(payer, True, blake2b(person.encode(), digest_size=16).hexdigest())


async def refold_people(round_: Round, contexts: Mapping[str, Context], changes: Changes) -> None:
    """Folds the people whose users changed, and those whom a new or voided licence payment affects."""
    units = [Unit(name, True, LICENCES) for name in round_.accounts]
    stored = await round_.folds.load(units)
    payments: dict[str, Payments] = {}
    people = {person_unit(payer, person): (person, members) for (payer, person), members in changes.items()}
    for unit in units:
        memory = stored[unit].memory if unit in stored else None
        known = payments[unit.account] = _read_payments(memory) if memory else Payments()
        for person in await _affected_by_payments(round_, contexts[unit.account], known):
            people.setdefault(person, ("", {}))
        known.times = contexts[unit.account].payments
    await _fold_people(round_, contexts, people, payments)
    for unit in units:
        ignored, known = orders_of(round_.configs[unit.account]).ignored, payments[unit.account]
        if ignored or known != Payments() or unit in stored:
            round_.folds.put(unit, Folded(ignored=ignored, memory=known))


async def _affected_by_payments(round_: Round, context: Context, known: Payments) -> list[Unit]:
    """A payment can only affect people who became Active later on its day, so one that comes on time affects nobody."""

    def followed(times: Iterable[Instant]) -> list[Instant]:
        return [at for at in times if at <= known.last_arrivals.get(at // DAY, 0)]

    old, new = set(known.times), set(context.payments)
    added, removed = followed(new - old), followed(old - new)
    if not added and not removed:
        return []
    before = Context(context.config)
    before.payments = known.times
    account, days = context.config.account, [at // DAY for at in removed]
    rows = await round_.connection.fetch(
        SQL.arrived_at, account, list({*map(before.rounded, added)}), days, DAY
    )
    return [Unit(account, True, row["subject"]) for row in rows]


async def _fold_people(
    round_: Round,
    contexts: Mapping[str, Context],
    people: Mapping[Unit, tuple[str, Members]],
    payments: Mapping[str, Payments],
) -> None:
    async for units in in_slices(people):
        stored = await round_.folds.load(units)
        for unit in units:
            name, changed = people[unit]
            memory = stored[unit].memory if unit in stored else None
            person = read_person(memory) if memory else Person(name, [])
            members = dict(person.users) | changed
            person.users = sorted((user, presences) for user, presences in members.items() if presences)
            presences = [presence for _, of_user in person.users for presence in of_user]
            folded = fold_person(presences, contexts[unit.account])
            folded.status, folded.memory = _arrival_times(folded), person if person.users else None
            round_.folds.put(unit, folded)
            _note_arrivals(payments[unit.account].last_arrivals, presences)


def _arrival_times(person: Folded) -> str:
    """The rounded times in a person's tally. They are kept as its status, where SQL can search them."""
    times = {held.since for _, _, key in person.tally for held in PEOPLE.read(key).held}
    return " ".join(map(str, sorted(times - {0})))


def _note_arrivals(last_arrivals: dict[Day, Instant], presences: Iterable[Presence]) -> None:
    for presence in presences:
        for held in presence.types:
            if held.since > last_arrivals.get(held.since // DAY, 0):
                last_arrivals[held.since // DAY] = held.since

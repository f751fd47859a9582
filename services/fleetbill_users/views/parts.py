"""The people or licence orders behind a line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from asyncpg import Record

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.lines import Contributions, ContributionSearch, LineContribution, Subject
from fleetbill_core.calendar import parse_month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.event_store.loading import families
from fleetbill_runtime.meters.folds import Unit, stored_folds
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import counted_off, found_in_json, holds, page_of
from fleetbill_runtime.views.past import histories_at, touched
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint, answer
from fleetbill_runtime.views.subjects import Sieve, scan
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.rules import Context, Presence, fold, fold_person
from fleetbill_users.domain.usage import billed_type
from fleetbill_users.store.aggregation import User, person_unit, read_person
from fleetbill_users.views import SQL

Members: TypeAlias = dict[User, list[Presence]]


@dataclass
class _Since:
    """The users whose folds no longer say what they did at a cut, and who they were on each side."""

    users: set[User] = field(default_factory=set)
    people: set[str] = field(default_factory=set)
    sides: dict[int, dict[str, Members]] = field(default_factory=dict)


async def _since(at: Reading, line: Comparison) -> _Since:
    since, oldest, config = _Since(), line.sides[-1], await at.config()

    def pays(of: AccountConfig, member: str) -> bool:
        return member in of.family and of.family[member].payer(oldest.month) == at.account

    for member in await families(at.connection, [at.account]):
        if all(pays(side.config, member) == pays(config, member) for side in line.sides):
            names = await touched(at, member, oldest.month, oldest.cut)
        else:
            names = {row["subject"] for row in await at.connection.fetch(SQL.all_users, member)}
        since.users.update((member, name) for name in names)
        async for some in in_slices(sorted(names)):
            stored = await stored_folds(at.connection, (Unit(member, False, name) for name in some))
            since.people.update(person for one in stored.values() for _, person in one.remembered() or ())
            for side in (side for side in line.sides if pays(side.config, member)):
                context, then = Context(side.config.family[member]), since.sides.setdefault(id(side), {})
                for name, history in (await histories_at(at, member, some, side.month, side.cut)).items():
                    for (payer, person), presences in fold(history, context)[1].items():
                        if payer == at.account:
                            then.setdefault(person, {})[member, name] = presences
                            since.people.add(person)
    return since


def _person_share(side: Standpoint, members: Members) -> Share | None:
    month = side.month
    present = [user for user, own in sorted(members.items()) if any(p.first <= month < p.end for p in own)]
    tally = fold_person([presence for user in present for presence in members[user]]).tally
    for key, _ in tally.in_month(month).standing("people"):
        if billed_type(side.config, month, zip(key[::2], key[1::2], strict=True))[0] == side.line.sku:
            subjects = tuple(Subject(account=account, id=user) for account, user in present)
            several = f"One person with {len(present)} users" if len(present) > 1 else "Active in the month"
            return Share(Fraction(1), several, subjects=subjects)
    return None


async def _people(at: Reading, question: ContributionSearch, line: Comparison) -> Page[LineContribution]:
    since = await _since(at, line)

    def part(person: str, memory: str | None) -> list[LineContribution]:
        stored = read_person(memory).users if memory else ()
        members = {user: own for user, own in stored if user not in since.users}

        def share(side: Standpoint) -> Share | None:
            return _person_share(side, members | since.sides.get(id(side), {}).get(person, {}))

        if (found := line.part("", share)) is None:
            return []
        found.label = person.removeprefix("email ") if person.startswith("email ") else found.subjects[0].id
        if not question.environments:
            found.subjects = [one for one in found.subjects if one.account == at.account]
            found.label = found.label if found.subjects else "A person in one of this account's environments"
        return [found] if holds(question.search, found.label if found.subjects else None) else []

    async def unchanged(folds: list[Record]) -> list[list[LineContribution]]:
        people = (
            (read_person(one["memory"]).name if one["memory"] else None, one["memory"]) for one in folds
        )
        return [part(name, memory) if name and name not in since.people else [] for name, memory in people]

    units = {person: person_unit(at.account, person) for person in sorted(since.people)}
    stored = await stored_folds(at.connection, units.values())
    changed = (
        found
        for person, unit in units.items()
        for found in part(person, stored[unit].memory if unit in stored else None)
    )
    stages = [counted_off(question, changed)]
    if not line.same_config:
        sieve = Sieve(memory=question.search if found_in_json(question.search) else "", derived=True)
        stages.append(scan(at, question, sieve, unchanged, stage=1))
    page = await page_of(question, *stages)
    page.items.sort(key=lambda one: one.label)
    return page


def _orders(side: Standpoint, environments: bool) -> dict[str, Share]:
    period, account = parse_month(side.line.period), side.config.account
    shares: dict[str, Share] = {}
    for name, member in sorted(side.config.family.items()):
        for order in orders_of(member)[0] if member.payer(period) == account else ():
            term = order.term_in(period)
            if (order.type, f"licence_{order.term}") != (side.line.sku, side.line.item):
                continue
            if term and term.renewal and term.start == period:
                label, subjects = order.id, (Subject(account=name, id=order.id),)
                if name != account:
                    label = (
                        f"{order.id} ({name})" if environments else "Orders of this account's environments"
                    )
                count = term.licences + (shares[label].quantity if label in shares else Fraction())
                shares[label] = Share(count, "Renewed", subjects=subjects * (environments or name == account))
    return shares


def _from_facts(side: Standpoint, facts: Mapping[str, tuple[str, int]]) -> dict[str, Share]:
    return {
        label: Share(Fraction(sign * int(side.line.facts[fact]))) for fact, (label, sign) in facts.items()
    }


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    line = await Comparison.of(at, question)
    item = line.sides[0].line.item
    if item == "user":
        covered = partial(_from_facts, facts={"with_licence": ("People whom a licence covers", -1)})
        return answer(await _people(at, question, line), line.parts(covered) + line.repricing())
    if item == "user_minimum":
        facts = {"minimum": ("The minimum", 1), "counted": ("Licences, and people without one", -1)}
        return answer(Page(items=[]), line.parts(partial(_from_facts, facts=facts)) + line.repricing())
    return await line.short_list(question, partial(_orders, environments=question.environments))

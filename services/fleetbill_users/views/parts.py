"""The people or licence orders behind a line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from operator import itemgetter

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
from fleetbill_users.domain.keys import PEOPLE
from fleetbill_users.domain.licences import orders_counted
from fleetbill_users.domain.rules import Context, fold, fold_person
from fleetbill_users.domain.seats import billed_type
from fleetbill_users.store.aggregation import remembered
from fleetbill_users.store.people import LICENCES, Members, User, person_unit, read_person
from fleetbill_users.views import SQL


@dataclass
class _Since:
    """The users whose folds have changed since a cut, and the people that they were on each side of the line."""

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
        async for batch in in_slices(sorted(names)):
            stored = await stored_folds(at.connection, (Unit(member, False, name) for name in batch))
            since.people.update(person for user in stored.values() for _, person in remembered(user).people)
            for side in (side for side in line.sides if pays(side.config, member)):
                context, then = Context(side.config.family[member]), since.sides.setdefault(id(side), {})
                for name, history in (await histories_at(at, member, batch, side.month, side.cut)).items():
                    _, shares = fold(history, context)
                    for (payer, person), presences in shares.items():
                        if payer == at.account:
                            then.setdefault(person, {})[member, name] = presences
                            since.people.add(person)
    return since


def _person_share(side: Standpoint, members: Members) -> Share | None:
    month = side.month
    present = [
        user
        for user, presences in sorted(members.items())
        if any(presence.first <= month < presence.end for presence in presences)
    ]
    tally = fold_person([presence for user in present for presence in members[user]]).tally
    for people, _ in PEOPLE.among(tally.in_month(month).levels):
        if billed_type(side.config, month, people.held).type == side.line.sku:
            subjects = tuple(Subject(account=account, id=user) for account, user in present)
            several = f"One person with {len(present)} users" if len(present) > 1 else "Active in the month"
            return Share(Fraction(1), several, subjects=subjects)
    return None


def _person_in(row: Record) -> str | None:
    return read_person(row["memory"]).name if row["memory"] and row["subject"] != LICENCES else None


async def _people(at: Reading, question: ContributionSearch, line: Comparison) -> Page[LineContribution]:
    since = await _since(at, line)

    def part(person: str, memory: str | None) -> list[LineContribution]:
        stored = read_person(memory).users if memory else ()
        members = {user: presences for user, presences in stored if user not in since.users}

        def share(side: Standpoint) -> Share | None:
            return _person_share(side, members | since.sides.get(id(side), {}).get(person, {}))

        if (row := line.part("", share)) is None:
            return []
        row.label = person.removeprefix("email ") if person.startswith("email ") else row.subjects[0].id
        if not question.environments:
            row.subjects = [subject for subject in row.subjects if subject.account == at.account]
            row.label = row.label if row.subjects else "A person in one of this account's environments"
        return [row] if holds(question.search, row.label if row.subjects else None) else []

    async def unchanged(folds: list[Record]) -> list[list[LineContribution]]:
        people = ((_person_in(row), row["memory"]) for row in folds)
        return [part(name, memory) if name and name not in since.people else [] for name, memory in people]

    units = {person: person_unit(at.account, person) for person in sorted(since.people)}
    stored = await stored_folds(at.connection, units.values())
    changed = (
        row
        for person, unit in units.items()
        for row in part(person, stored[unit].memory if unit in stored else None)
    )
    stages = [counted_off(question, changed)]
    if not line.same_config:
        sieve = Sieve(memory=question.search if found_in_json(question.search) else "", derived=True)
        stages.append(scan(at, question, sieve, unchanged, stage=1))
    page = await page_of(question, *stages)
    page.items.sort(key=lambda row: row.label)
    return page


def _orders(side: Standpoint, environments: bool) -> dict[str, Share]:
    """Without `environments`, their orders are summed and not named."""
    period, account = parse_month(side.line.period), side.config.account
    # The first invoice also holds what would have been billed in advance of it.
    invoice_months = (side.month - 1, side.month) if side.month == side.config.first else (side.month,)
    shares: dict[str, Share] = {}
    for name, order in sorted(orders_counted(side.config, period), key=itemgetter(0)):
        term = next(filter(None, (order.term_billed(period, month) for month in invoice_months)), None)
        if term is None or (order.type, f"licence_{order.term}") != (side.line.sku, side.line.item):
            continue
        detail = "Renewed" if term.renewal else "First term"
        if name == account or environments:
            label = order.id if name == account else f"{order.id} ({name})"
            shares[label] = Share(
                Fraction(term.licences), detail, subjects=(Subject(account=name, id=order.id),)
            )
        else:
            label = "Orders of this account's environments"
            shares[label] = Share(
                term.licences + (shares[label].quantity if label in shares else Fraction()), detail
            )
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

"""What an action on users or licences would do to the lines of the account that they are counted in."""

from collections.abc import Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.views.proposals import UsageChange
from fleetbill_core.calendar import BEGINNING
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import with_events
from fleetbill_runtime.meters.folds import read_entries, stored_folds
from fleetbill_runtime.meters.months import stored_months
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import change_from, this_month_and_next, with_histories
from fleetbill_users.domain.action_checks import with_login
from fleetbill_users.domain.meter import METER
from fleetbill_users.domain.rules import Context, fold, fold_person
from fleetbill_users.store.people import Members, person_unit, read_person

_LONGEST_TERM: Final = 12  # A new count may not apply until an annual order renews.


async def change_of(at: Reading, events: Sequence[Event]) -> UsageChange:
    """An invited user is taken to log in at once, and an order to be paid at once."""
    config, month = await at.config(), at.month()
    payer = config.family.get(config.payer(month) or "", config)
    months = (await stored_months(at.connection, {payer.account: BEGINNING}))[payer.account]
    if events[0].topic == ACCOUNTS:
        configs = payer, _with_order(payer, config, events[0])
        return change_from(METER, configs, months, Tally(), range(month, month + _LONGEST_TERM + 1))
    context, people = Context(config), dict[str, Members]()
    async for some in with_histories(at, events):
        for event, history in some:
            added = with_login(event) if event.type == "user.invited" else [event]
            before, after = fold(history, context)[1], fold([*history, *added], context)[1]
            for account, person in before.keys() | after.keys():
                if account == payer.account:
                    people.setdefault(person, {})[at.account, event.subject] = after.get(
                        (account, person), []
                    )
    difference = await _difference(at, payer, people)
    return change_from(METER, (payer, payer), months, difference, this_month_and_next(at))


def _with_order(payer: AccountConfig, config: AccountConfig, event: Event) -> AccountConfig:
    payment = [event._replace(type="licences.paid", data={"invoice": True})]
    changed = with_events(config, [event, *(payment if event.type == "licences.ordered" else ())])
    changed.environments = config.environments
    if payer is config:
        return changed
    parent = with_events(payer, [])
    parent.family = {**parent.family, changed.account: changed}
    parent.environments = [parent.family[member.account] for member in payer.environments]
    return parent


async def _difference(at: Reading, payer: AccountConfig, people: dict[str, Members]) -> Tally:
    """A person's other users stay as they are stored."""
    difference, context = Tally(), Context(payer)
    async for names in in_slices(people):
        units = [person_unit(payer.account, name) for name in names]
        stored = await stored_folds(at.connection, units)
        for name, unit in zip(names, units, strict=True):
            members = people[name]
            if (old := stored.get(unit)) and old.memory:
                members = dict(read_person(old.memory).users) | members
                difference.merge(read_entries(old.tally), -1)
            presences = [presence for of_user in members.values() for presence in of_user]
            difference.merge(fold_person(presences, context).tally.items())
    return difference

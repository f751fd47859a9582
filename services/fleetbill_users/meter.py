"""The users meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month, month_of
from fleetbill_metering.meter import Basis, Folded, Meter, by_subject, timeline
from fleetbill_metering.terms import Terms
from fleetbill_users.licences import orders_of, payment_instants
from fleetbill_users.rules import Context, Presence, fold, fold_person
from fleetbill_users.usage import usage


def _basis(terms: Terms) -> Basis:
    payments = payment_instants(terms)

    def known(month: Month) -> object:
        payer = terms.payer(month)
        return payer, payer in terms.family, [at for at in payments if month_of(at) == month]

    months = {*terms.turning_months(), *(month_of(at) + step for at in payments for step in (0, 1))}
    return timeline(sorted(months), known)


def _fold_account(events: Mapping[str, Sequence[Event]], terms: Terms, horizon: Month) -> Iterator[Folded]:
    people: dict[str, list[Presence]] = {}
    for member in terms.family.values():
        context = Context(member)
        for history in by_subject(events.get(member.account, ())).values():
            folded, shares = fold(history, context)
            if member is terms:
                yield folded
            for (payer, person), presences in shares.items():
                if payer == terms.account:
                    people.setdefault(person, []).extend(presences)
    yield from map(fold_person, people.values())
    yield Folded(ignored=orders_of(terms)[1])


METER: Final = Meter(
    name="users",
    topics=(topics.USERS,),
    account_types=frozenset({"licences.ordered", "licences.paid", "licences.changed", "licences.ended"}),
    basis=_basis,
    fold_account=_fold_account,
    usage=usage,
)

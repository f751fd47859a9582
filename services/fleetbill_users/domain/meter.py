"""The users meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month, month_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Fingerprint, Folded, Meter, by_subject, timeline
from fleetbill_users.domain.licences import orders_of, payment_instants
from fleetbill_users.domain.rules import Context, Presence, fold, fold_person
from fleetbill_users.domain.usage import usage


def _fingerprint(config: AccountConfig) -> Fingerprint:
    payments = payment_instants(config)

    def known(month: Month) -> object:
        payer = config.payer(month)
        return payer, payer in config.family, [at for at in payments if month_of(at) == month]

    months = {*config.turning_months(), *(month_of(at) + step for at in payments for step in (0, 1))}
    return timeline(sorted(months), known)


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    people: dict[str, list[Presence]] = {}
    for member in config.family.values():
        context = Context(member)
        for history in by_subject(events.get(member.account, ())).values():
            folded, shares = fold(history, context)
            if member is config:
                yield folded
            for (payer, person), presences in shares.items():
                if payer == config.account:
                    people.setdefault(person, []).extend(presences)
    yield from map(fold_person, people.values())
    yield Folded(ignored=orders_of(config)[1])


METER: Final = Meter(
    name="users",
    fingerprint=_fingerprint,
    fold_account=_fold_account,
    usage=usage,
)

"""The users meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Fingerprint, Folded, Meter, by_subject, timeline
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.rules import Context, Presence, fold, fold_person
from fleetbill_users.domain.usage import usage


def _fingerprint(config: AccountConfig) -> Fingerprint:
    def paying_account(month: Month) -> object:
        payer = config.payer(month)
        return payer, payer in config.family

    return timeline(config.turning_months(), paying_account)


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    people: dict[str, list[Presence]] = {}
    for member in (config, *config.environments):
        context = Context(member)
        for history in by_subject(events.get(member.account, ())).values():
            folded, shares = fold(history, context)
            if member is config:
                yield folded
            for (payer, person), presences in shares.items():
                if payer == config.account:
                    people.setdefault(person, []).extend(presences)
    context = Context(config)
    yield from (fold_person(presences, context) for presences in people.values())
    yield Folded(ignored=orders_of(config).ignored)


METER: Final = Meter(
    name="users",
    fingerprint=_fingerprint,
    fold_account=_fold_account,
    usage=usage,
    frequent=frozenset({"user.logged_in"}),
)

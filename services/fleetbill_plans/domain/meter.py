"""The plans meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Fingerprint, Folded, Meter, by_subject
from fleetbill_plans.domain.instants import CHOICES, ENDINGS
from fleetbill_plans.domain.rules import Replay, fold, shares_a_pool
from fleetbill_plans.domain.usage import usage


def _fingerprint(config: AccountConfig) -> Fingerprint:
    return [(BEGINNING, [shares_a_pool(config), config.first, config.last, config.payments])]


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    device_events = events.get(config.account, ())
    if shares_a_pool(config):
        replay = Replay(config)
        replay.play(sorted(device_events, key=Event.order))
        yield replay.finish(horizon)
        yield Folded(replay.renewals_with_credit)
    else:
        yield from (fold(history, config) for history in by_subject(device_events).values())


METER: Final = Meter(
    name="plans",
    fingerprint=_fingerprint,
    fold_account=_fold_account,
    usage=usage,
    needs_horizon=shares_a_pool,
    passed_over=frozenset(kind for kind, topic in topics.TOPIC_OF.items() if topic == topics.DEVICES)
    - {*CHOICES, *ENDINGS},
)

"""The plans meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_metering.meter import Basis, Folded, Meter, by_subject
from fleetbill_metering.terms import Terms
from fleetbill_plans.rules import CHOICES, ENDINGS, Replay, fold, shares_a_pool
from fleetbill_plans.usage import usage


def _basis(terms: Terms) -> Basis:
    # With a pool, the whole account is replayed on any change, and its devices have no folds of their own.
    return [(BEGINNING, "pool" if shares_a_pool(terms) else [terms.first, terms.payments])]


def _fold_account(events: Mapping[str, Sequence[Event]], terms: Terms, horizon: Month) -> Iterator[Folded]:
    own = events.get(terms.account, ())
    if shares_a_pool(terms):
        replay = Replay(terms)
        replay.play(sorted(own, key=Event.order))
        yield replay.finish(horizon)
    else:
        yield from (fold(history, terms) for history in by_subject(own).values())


METER: Final = Meter(
    name="plans",
    topics=(topics.DEVICES,),
    account_types=frozenset({"credits.added"}),
    basis=_basis,
    fold_account=_fold_account,
    usage=usage,
    passed_over=frozenset(kind for kind, topic in topics.TOPIC_OF.items() if topic == topics.DEVICES)
    - {*CHOICES, *ENDINGS},
)

"""The devices meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_devices.rules import fold
from fleetbill_devices.usage import usage
from fleetbill_metering.meter import Folded, Meter, by_subject
from fleetbill_metering.terms import Terms


def _fold_account(events: Mapping[str, Sequence[Event]], terms: Terms, horizon: Month) -> Iterator[Folded]:
    return map(fold, by_subject(events.get(terms.account, ())).values())


METER: Final = Meter(
    name="devices",
    topics=(topics.DEVICES,),
    account_types=frozenset({"account.tier_changed"}),
    basis=lambda terms: [],
    fold_account=_fold_account,
    usage=usage,
)

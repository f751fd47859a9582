"""The consumption meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_consumption.domain.metrics import fingerprint
from fleetbill_consumption.domain.rules import tally_events
from fleetbill_consumption.domain.usage import usage
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded, Meter, by_subject


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    for records in by_subject(events.get(config.account, ())).values():
        yield Folded(tally_events(records, config))


METER: Final = Meter(name="consumption", fingerprint=fingerprint, fold_account=_fold_account, usage=usage)

"""The devices meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_devices.domain.heartbeats import HEARTBEATS
from fleetbill_devices.domain.rules import fold
from fleetbill_devices.domain.usage import usage
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded, Meter, by_subject


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    return map(fold, by_subject(events.get(config.account, ())).values())


METER: Final = Meter(
    name="devices",
    fingerprint=lambda config: [],
    fold_account=_fold_account,
    usage=usage,
    frequent=HEARTBEATS,
)

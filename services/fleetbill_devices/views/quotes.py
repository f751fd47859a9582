"""What a change of tier, or deleting devices, would do to the account's device-days."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.views.proposals import UsageChange
from fleetbill_core.tally import Tally
from fleetbill_devices.domain.meter import METER
from fleetbill_devices.domain.rules import fold
from fleetbill_metering.action_checks import with_events
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import change_from, this_month_and_next, with_histories


async def change_of(at: Reading, events: Sequence[Event]) -> UsageChange:
    config = changed = await at.config()
    difference = Tally()
    if events[0].topic == ACCOUNTS:
        changed = with_events(config, events)
    else:
        async for some in with_histories(at, events):
            for event, history in some:
                difference.merge(fold([*history, event]).tally.items())
                difference.merge(fold(history).tally.items(), -1)
    return change_from(METER, (config, changed), await at.months(), difference, this_month_and_next(at))

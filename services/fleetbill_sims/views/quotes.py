"""What an action on SIMs would do to the account's fees, access and data."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.proposals import UsageChange
from fleetbill_core.tally import Tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import change_from, this_month_and_next, with_histories
from fleetbill_sims.domain.meter import METER
from fleetbill_sims.views.precheck import folds_with_traffic


async def change_of(at: Reading, events: Sequence[Event]) -> UsageChange:
    config, difference, new = await at.config(), Tally(), []
    async for some in with_histories(at, events):
        folds = await folds_with_traffic(at, [event.subject for event, _ in some], config)
        for (event, history), fold in zip(some, folds, strict=True):
            difference.merge(fold([*history, event])[0].tally.items())
            difference.merge(fold(history)[0].tally.items(), -1)
            if not history:
                new.append(event.subject)
    change = change_from(METER, (config, config), await at.months(), difference, this_month_and_next(at))
    change.new_subjects = new
    return change

"""Whether one more event would fit a device."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_devices.domain.rules import fold
from fleetbill_metering.action_checks import reason_for
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.subjects import history_of


async def judge(at: Reading, event: Event) -> Verdict:
    history = await history_of(at, event.subject, event.time)
    return Verdict(misfit=reason_for(event, fold([*history, event]).ignored))

"""Whether one more event would fit each of some devices."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_devices.domain.rules import fold
from fleetbill_metering.action_checks import reason_for
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import with_histories


async def judge_all(at: Reading, events: Sequence[Event]) -> list[Verdict]:
    return [
        Verdict(misfit=reason_for(event, fold([*history, event]).ignored))
        async for some in with_histories(at, events)
        for event, history in some
    ]


async def judge(at: Reading, event: Event) -> Verdict:
    return (await judge_all(at, [event]))[0]

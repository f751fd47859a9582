"""Whether one more record would fit."""

from fleetbill_consumption.domain.metrics import find_metrics
from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import month_of
from fleetbill_runtime.views.answering import Reading


async def judge(at: Reading, event: Event) -> Verdict:
    config, month, metric = await at.config(), month_of(event.time), event.data["metric"]
    if config.billed(month) and metric not in find_metrics(config, month):
        return Verdict(misfit=f"the account's catalog has no metric {metric!r} in that month")
    return Verdict(misfit=None)

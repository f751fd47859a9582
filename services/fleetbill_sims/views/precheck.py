"""Whether one more event would fit a SIM."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.precheck import reason_for
from fleetbill_runtime.views.subjects import history_of
from fleetbill_sims.domain.history import LIVE
from fleetbill_sims.views.subjects import sim_at


async def judge(at: Reading, event: Event) -> Verdict:
    history = await history_of(at, event.subject, event.time)
    after = await sim_at(at, event.subject, [*history, event], event.time)
    misfit = reason_for(event, after.folded.ignored)
    if misfit is None and event.type == "sim.activated" and event.data:
        interval = (await sim_at(at, event.subject, history, event.time)).interval
        named = event.data.get("rate_plan", interval.plan), event.data.get("report_group", interval.group)
        if interval.state in LIVE and named != (interval.plan, interval.group):
            misfit = (
                f"the SIM is {interval.state}, so activating it keeps its rate plan and group; move it first"
            )
    return Verdict(misfit=misfit)

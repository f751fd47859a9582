"""Reads what is needed to check an action on a device's plan, or a purchase of credits."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import month_of
from fleetbill_plans.domain.action_checks import check_plan_action, check_purchase
from fleetbill_plans.views.replaying import lots_now, replay
from fleetbill_plans.views.totals import pools
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.subjects import history_of


async def judge(at: Reading, event: Event) -> Verdict:
    config = await at.config()
    if event.type == "credits.added":
        return check_purchase(event, config)
    history = await history_of(at, event.subject, event.time)
    _, folded = replay([*history, event], config, await lots_now(at), month_of(event.time))
    credits = {pool.plan: pool.credits for pool in pools(config, await at.months(), at.now)}
    return check_plan_action(event, history, config, folded.ignored, credits)

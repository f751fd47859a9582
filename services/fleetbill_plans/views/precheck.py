"""Reads what is needed to check an action on devices' plans, or a purchase of credits."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import month_of
from fleetbill_metering.action_checks import any_holds
from fleetbill_plans.domain.action_checks import check_plan_action, check_purchase
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.views.replaying import lots_now, replay
from fleetbill_plans.views.totals import pools
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import with_histories


async def judge_all(at: Reading, events: Sequence[Event]) -> list[Verdict]:
    """Each device that fits uses up a credit, so a prepay account needs enough for them all."""
    config, lots, month = await at.config(), await lots_now(at), month_of(events[0].time)
    in_pool = {pool.plan: pool.credits for pool in pools(config, await at.months(), at.now)}
    credits, verdicts = dict(in_pool), []
    async for some in with_histories(at, events):
        may_hold = any_holds(METER, ([*history, event] for event, history in some), config, month)
        for event, history in some:
            ignored = replay([*history, event], config, lots, month)[1].ignored
            verdict = check_plan_action(event, history, config, ignored, credits, may_hold=may_hold)
            plan = event.data.get("plan", "")
            if not verdict.misfit:
                credits[plan] = credits.get(plan, 0) - 1
            elif verdict.needs_credit and (had := in_pool.get(plan, 0)) > 0:
                verdict.misfit = (
                    f"the account pays ahead, and its credits for the {plan} plan cover only {had:,} "
                    f"of the {len(events):,} devices"
                )
            verdicts.append(verdict)
    return verdicts


async def judge(at: Reading, event: Event) -> Verdict:
    if event.type == "credits.added":
        return check_purchase(event, await at.config())
    return (await judge_all(at, [event]))[0]

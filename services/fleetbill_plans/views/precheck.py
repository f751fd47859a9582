"""Whether one more event would fit a device's plan, and whether it could be paid for."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import month_of
from fleetbill_plans.domain.rules import CHOICES
from fleetbill_plans.views.replaying import lots_now, replay
from fleetbill_plans.views.totals import pools
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.precheck import reason_for
from fleetbill_runtime.views.subjects import history_of


async def judge(at: Reading, event: Event) -> Verdict:
    config = await at.config()
    history = await history_of(at, event.subject, event.time)
    folded = replay([*history, event], config, await lots_now(at), month_of(event.time))[1]
    misfit = reason_for(event, folded.ignored)
    if misfit is None and event.type in CHOICES:
        plan, payment = event.data["plan"], config.payment(event.time)
        left = {pool.plan: pool.credits for pool in pools(config, await at.months(), at.now)}
        if payment is None:
            misfit = "the account has no way of paying for plans yet; an operator must set its payment"
        elif payment == "prepay" and left.get(plan, 0) < 1:
            return Verdict(
                misfit=f"the account pays ahead and has no credit for the {plan} plan", needs_credit=True
            )
    return Verdict(misfit=misfit)

"""What an action on devices' plans, or adding credits, would do to the account's lines and its pool."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain, repeat

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.views.proposals import UsageChange
from fleetbill_core.calendar import Instant, month_of, start_of
from fleetbill_core.tally import COUNT, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import with_events
from fleetbill_plans.domain import keys
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.domain.pool import Credit, Lot, PoolRecord, credit_cost
from fleetbill_plans.domain.rules import Replay, count_renewals_with_credit
from fleetbill_plans.domain.turns import Turn, event_turn
from fleetbill_plans.views.replaying import lots_now
from fleetbill_plans.views.totals import pools
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import (
    changed_lines,
    lines_from,
    tally_of,
    this_month_and_next,
    with_histories,
)


class _Drawing(PoolRecord):
    """The pool as recorded up to an action, which then draws on the credits that are left.

    Every later renewal gets a credit here. `_with_renewals` counts how many really do.
    """

    def __init__(self, lots: list[Lot], config: AccountConfig, action: Event, left: int) -> None:
        super().__init__(lots)
        self._action, self.taken = event_turn(action), 0
        newest: list[tuple[Credit, int]] = []
        for added in reversed(list(config.of_type("credits.added"))):
            if added.time <= action.time and added.data["plan"] == action.data.get("plan") and left > 0:
                newest.append((Credit(credit_cost(added)), min(left, added.data["quantity"])))
                left -= added.data["quantity"]
        self._left = chain.from_iterable(repeat(*credits) for credits in reversed(newest))

    def take(self, plan: str, turn: Turn) -> Credit | None:
        if turn != self._action:
            return super().take(plan, turn) if turn < self._action else Credit(None)
        credit = next(self._left, None)
        self.taken += credit is not None
        return credit


async def change_of(at: Reading, events: Sequence[Event]) -> UsageChange:
    config = changed = await at.config()
    action, months, wanted = events[0], await at.months(), this_month_and_next(at)
    left = Counter({pool.plan: pool.credits for pool in pools(config, months, at.now)})
    plan, tally, new = action.data.get("plan", ""), tally_of(months), []
    before = lines_from(METER, config, months, _with_renewals(tally, config, left, at.now, wanted), wanted)
    pool = _Drawing(await lots_now(at), config, action, left[plan])
    if action.topic == ACCOUNTS:
        changed = with_events(config, [action._replace(time=at.now)])
        left[plan] += action.data["quantity"]
    else:
        async for some in with_histories(at, events):
            for event, history in some:
                for sign, played in ((-1, history), (1, [*history, event])):
                    device = Replay(config, pool)
                    device.play(played)
                    tally.merge(device.finish(wanted[-1]).tally.items(), sign)
                if not history:
                    new.append(event.subject)
        left[plan] -= pool.taken
    after = lines_from(METER, changed, months, _with_renewals(tally, changed, left, at.now, wanted), wanted)
    change = changed_lines(config, before, after)
    change.credits, change.new_subjects = pool.taken, new
    return change


def _with_renewals(
    tally: Tally, config: AccountConfig, credits: Mapping[str, int], now: Instant, wanted: range
) -> Tally:
    """The tally with the coming renewals counted against these credits, and those that are added by then."""
    coming = {(month, keys.RENEWING_WITH_CREDIT.name) for month in wanted}
    coming |= {(month + 1, keys.RENEWED_WITH_CREDIT.name) for month in wanted}
    result = Tally(
        ((month, kind, key), number)
        for (month, kind, key), number in tally.items()
        if kind != COUNT or (month, key[0]) not in coming
    )
    left = Counter(credits)
    for month in wanted:
        for added in config.of_type("credits.added"):
            if now < added.time <= start_of(month + 1) and month_of(added.time - 1) == month:
                left[added.data["plan"]] += added.data["quantity"]
        for plan, devices in keys.by_plan(keys.RENEWING, result.in_month(month).levels).items():
            with_credit = max(min(devices, left[plan]), 0)
            count_renewals_with_credit(result, plan, month + 1, with_credit)
            left[plan] -= with_credit
    return result

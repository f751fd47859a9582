"""A month's fees, access, terms and data, by rate plan and report group."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Final

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_contracts.prices import Price
from fleetbill_core.calendar import NEVER, Day, Month, day_in, day_text, days_in, month_name
from fleetbill_core.errors import HeldError
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.history import State
from fleetbill_sims.domain.pools import pools_of
from fleetbill_sims.domain.states import KB

MB_IN_KB: Final = KB


class _Month:
    def __init__(self, tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> None:
        self.tally, self.config, self.month = tally, config, tally.month
        self.found = MonthUsage(carried={key: value for key, value in carried.items() if key[0] == "shape"})

    def plan(self, name: str, month: Month) -> RatePlan:
        """A plan keeps the term_months and pooled that it had when the account first used it."""
        plan = self.config.listed(self.config.catalog_version(month).rate_plans, "rate plan", name, month)
        for field in ("term_months", "pooled"):
            value = int(getattr(plan, field))
            if self.found.carried.setdefault(("shape", name, field), value) != value:
                raise HeldError(f"{field} of its rate plan {name!r} would change in {month_name(month)}")
        return plan

    def access_fee(self, plan: RatePlan, month: Month) -> Price:
        return self.config.price("sim_access", plan.name, month, plan.access_fee)

    def bill_fees(self) -> None:
        for (name, group, item), times in sorted(self.tally.counted("fee")):
            fees = self.plan(name, self.month).fees
            fee = getattr(fees, item.removeprefix("sim_"))
            self.found.count(
                item, name, self.month, times, fees.reactivation if fee is None else fee, group=group
            )

    def true_up(self) -> None:
        days = days_in(self.month)
        active, paid = self.tally.day_totals("active", days), dict(self.tally.standing("paid_ahead"))
        for key in sorted(active.keys() | paid.keys()):
            plan, active_days, ahead = self.plan(key[0], self.month), active.get(key, 0), paid.get(key, 0)
            if plan.term_months == 1 and active_days != ahead * days:
                facts = {"active_days": active_days, "days_in_month": days, "billed_in_advance": ahead}
                quantity, fee = Fraction(active_days, days) - ahead, self.access_fee(plan, self.month)
                self.found.count(
                    "sim_proration", plan.name, self.month, quantity, fee, group=key[1], facts=_texts(facts)
                )

    def bill_ahead(self) -> None:
        period = self.month + 1
        for (name, group), sims in sorted(self.tally.standing("ahead")):
            if self.found.carried.get(("shape", name, "term_months"), 1) == 1:
                plan = self.plan(name, period)
                if plan.term_months == 1:
                    self.found.count(
                        "sim_access", name, period, sims, self.access_fee(plan, period), group=group
                    )

    def bill_terms(self) -> None:
        started: dict[Key, list[tuple[Day, Day, int]]] = {}
        for (name, group, first, last), sims in self.tally.counted("term"):
            started.setdefault((name, group), []).append((first, last, sims))
        for (name, group, day, months, phase), sims in self.tally.standing("renewing"):
            if self.month % months == phase:
                last = day_in(min(self.month + months, NEVER), day) - 1
                started.setdefault((name, group), []).append((day_in(self.month, day), last, sims))
        for (name, group), rows in sorted(started.items()):
            firsts, lasts, sims_each = zip(*rows, strict=True)
            fee = self.access_fee(self.plan(name, self.month), self.month)
            span = {"first_day": day_text(min(firsts)), "last_day": day_text(max(lasts))}
            self.found.count("sim_term", name, self.month, sum(sims_each), fee, group=group, **span)

    def bill_data(self, carried: Mapping[Key, int]) -> None:
        counts = self.tally.counts
        pools = pools_of(self.tally, carried, self.config.catalog_version(self.month).rate_plans.get)
        for (name, group), pool in sorted(pools.items()):
            plan = pool.plan
            if plan.pooled:
                used, over = {state: pool.used_kb(state) for state in pool.bytes}, pool.over_kb
                facts = {"added_kb": pool.added_kb, "carried_kb": pool.carried_kb}
                if pool.carries_kb:
                    self.found.carried["data", name, group] = pool.carries_kb
            else:
                used = {state: counts.get(("own_used_kb", name, group, state), 0) for state in pool.bytes}
                over, facts = counts.get(("own_over_kb", name, group), 0), {}
            overage = self.config.price("sim_overage", name, self.month, plan.overage_per_mb)
            for item, state, kb, price in (
                ("sim_overage", State.ACTIVE, over, overage),
                ("sim_provisioned_traffic", State.PROVISIONED, None, plan.provisioned.per_mb),
                ("sim_suspended_traffic", State.SUSPENDED, None, plan.suspended.per_mb),
            ):
                used_kb = used.get(state, 0)
                shown = {"used_kb": used_kb} | ({} if kb is None else facts | {"over_kb": kb})
                quantity = Fraction(used_kb if kb is None else kb, MB_IN_KB)
                self.found.count(item, name, self.month, quantity, price, group=group, facts=_texts(shown))


def _texts(facts: Mapping[str, int]) -> dict[str, str]:
    return {name: str(number) for name, number in facts.items()}


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month = _Month(tally, config, carried)
    for (name,), _ in sorted(tally.standing("uses")):
        month.plan(name, tally.month)
    if tally.month >= config.first:
        month.bill_fees()
        month.true_up()
        month.bill_terms()
        month.bill_data(carried)
    if tally.month + 1 >= config.first:
        month.bill_ahead()
    return month.found

"""Data: what traffic is tallied as, and what it is billed."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_core.calendar import Month, month_of
from fleetbill_core.tally import Key, Kind, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.alerts import alerts
from fleetbill_sims.domain.history import LIVE, Pool, Run, State, StateInterval
from fleetbill_sims.domain.own_pools import OWN_OVER_KB, OWN_USED_KB
from fleetbill_sims.domain.pools import BYTES, CARRIED_KB, PoolMonth, pools_of
from fleetbill_sims.domain.rate_plans import MB_IN_KB, rate_plan
from fleetbill_sims.domain.zones import tally_roaming


class InState(NamedTuple):
    state: str


UNBILLED_BYTES: Final = Kind("unbilled_bytes", InState)
UNBILLED_RECORDS: Final = Kind("unbilled_records", InState)


def tally_traffic(tally: Tally, intervals: list[StateInterval], config: AccountConfig) -> bool:
    """Says whether any of it was sent on a plan that is not pooled."""
    unpooled = False
    for interval in intervals:
        for run in interval.traffic:
            month, state = month_of(run.time), interval.state.value
            if interval.state in LIVE:
                tally_run(tally, month, interval.plan, interval.group, state, run)
                unpooled = unpooled or not rate_plan(config, interval.plan, month).pooled
            else:
                tally.count(month, UNBILLED_BYTES(state), run.bytes)
                tally.count(month, UNBILLED_RECORDS(state), run.records)
    return unpooled


def tally_run(tally: Tally, month: Month, plan: str, group: str, state: str, run: Run) -> None:
    tally.count(month, BYTES(plan, group, state), run.ordinary)
    tally_roaming(tally, month, plan, group, run)


def used_kb(tally: MonthTally, pool: Pool, data: PoolMonth, state: State) -> int:
    if data.plan.pooled:
        return data.used_kb(state)
    return tally.counts.get(OWN_USED_KB(pool.plan, pool.group, state.value), 0)


def over_kb(tally: MonthTally, pool: Pool, data: PoolMonth) -> int:
    return data.over_kb if data.plan.pooled else tally.counts.get(OWN_OVER_KB(*pool), 0)


def bill_data(
    usage: MonthUsage, tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]
) -> None:
    pools = pools_of(tally, carried, config.catalog_version(tally.month).rate_plans.get)
    for pool, data in sorted(pools.items()):
        _bill_overage(usage, tally, config, pool, data)
        _bill_other_traffic(usage, tally, pool, data)
        if data.plan.pooled:
            usage.causes += alerts(pool.group, tally.month, data.plan, data.used_kb(), data.available_kb)
            if data.carries_kb:
                usage.carried[CARRIED_KB(*pool)] = data.carries_kb


def _bill_overage(
    usage: MonthUsage, tally: MonthTally, config: AccountConfig, pool: Pool, data: PoolMonth
) -> None:
    """Active traffic above what was added and carried over."""
    if over := over_kb(tally, pool, data):
        facts = {"used_kb": str(used_kb(tally, pool, data, State.ACTIVE))}
        if data.plan.pooled:
            facts |= {"added_kb": str(data.added_kb), "carried_kb": str(data.carried_kb)}
        facts["over_kb"] = str(over)
        price = config.price("sim_overage", pool.plan, tally.month, data.plan.overage_per_mb)
        quantity = Fraction(over, MB_IN_KB)
        usage.count("sim_overage", pool.plan, tally.month, quantity, price, group=pool.group, facts=facts)


def _bill_other_traffic(usage: MonthUsage, tally: MonthTally, pool: Pool, data: PoolMonth) -> None:
    """It uses no pool data, and costs its state's per_mb."""
    for item, state, price in (
        ("sim_provisioned_traffic", State.PROVISIONED, data.plan.provisioned.per_mb),
        ("sim_suspended_traffic", State.SUSPENDED, data.plan.suspended.per_mb),
    ):
        if used := used_kb(tally, pool, data, state):
            quantity, facts = Fraction(used, MB_IN_KB), {"used_kb": str(used)}
            usage.count(item, pool.plan, tally.month, quantity, price, group=pool.group, facts=facts)

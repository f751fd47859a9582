"""A SIM that is not pooled is a pool alone. Its fold works the pool out, and its account's tally has the sums."""

from collections.abc import Iterator
from functools import partial
from typing import Final

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import NEVER, Month
from fleetbill_core.tally import Key, Kind, MonthTally, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_sims.domain.alerts import alerts
from fleetbill_sims.domain.history import OwnPool, Pool, State
from fleetbill_sims.domain.pools import CARRIED_KB, PoolMonth, PoolState, pools_of
from fleetbill_sims.domain.rate_plans import rate_plan, rounded_kb
from fleetbill_sims.domain.zones import OWN_ROAMING_KB

OWN_USED_KB: Final = Kind("own_used_kb", PoolState)
OWN_OVER_KB: Final = Kind("own_over_kb", Pool)


def own_pools(tally: Tally, config: AccountConfig, through: Month) -> Iterator[tuple[Month, Pool, PoolMonth]]:
    """The billed months of one SIM's pools, on the plans that are not pooled."""
    months = tally.by_month()
    month_tally, carried = MonthTally(0), dict[Key, int]()
    for month in range(min(months, default=NEVER), min(through, config.last) + 1):
        month_tally = MonthTally.after(month_tally.levels, month, months.get(month, {}))
        if month >= config.first:
            pools = pools_of(month_tally, carried, partial(rate_plan, config, month=month))
            unpooled = {pool: data for pool, data in pools.items() if not data.plan.pooled}
            carried = {CARRIED_KB(*pool): data.carries_kb for pool, data in unpooled.items()}
            yield from ((month, pool, data) for pool, data in unpooled.items())


def fold_own_pools(folded: Folded, subject: str, config: AccountConfig, through: Month) -> list[OwnPool]:
    """Adds them to the SIM's tally and alerts. Returns those of the last month."""
    latest = []
    for month, pool, data in own_pools(folded.tally, config, through):
        own_pool = OwnPool(month, pool.plan, pool.group, data.available_kb, data.bytes, data.roaming)
        tally_own_pool(folded.tally, own_pool, data.plan)
        folded.causes += alerts(subject, month, data.plan, data.used_kb(), data.available_kb)
        if month == through:
            latest.append(own_pool)
    return latest


def tally_own_pool(tally: Tally, pool: OwnPool, plan: RatePlan, sign: int = 1) -> None:
    for state, size in pool.bytes.items():
        used_kb = rounded_kb(plan, size)
        tally.count(pool.month, OWN_USED_KB(pool.plan, pool.group, state), sign * used_kb)
        if state == State.ACTIVE and used_kb > pool.available_kb:
            tally.count(pool.month, OWN_OVER_KB(pool.plan, pool.group), sign * (used_kb - pool.available_kb))
    for zone, size in pool.roaming.items():
        tally.count(pool.month, OWN_ROAMING_KB(pool.plan, pool.group, zone), sign * rounded_kb(plan, size))

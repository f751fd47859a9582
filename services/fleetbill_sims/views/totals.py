"""An account's SIMs by state, its data pools, and its roaming."""

from collections import Counter

from fleetbill_contracts.views.asking import MonthPaging, OfMonth, Page
from fleetbill_contracts.views.sims import DataPool, SimCounts, ZoneUsage
from fleetbill_core.calendar import month_text
from fleetbill_core.tally import COUNT
from fleetbill_metering.meter import SEEN
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_sims.domain.data import UNBILLED_BYTES, UNBILLED_RECORDS, over_kb, used_kb
from fleetbill_sims.domain.history import State
from fleetbill_sims.domain.pools import LIVE_AT_END, pools_of
from fleetbill_sims.domain.zones import roaming_kb
from fleetbill_sims.views.details import pool_row


async def state_counts(at: Reading, question: OfMonth) -> SimCounts:
    month, months = at.month(question), await at.months()
    tally, _ = month_tally(months, month)
    states: Counter[str] = Counter()
    for live, sims in LIVE_AT_END.among(tally.levels):
        states[live.state] += sims
    seen = sum(
        stored.tally.get((earlier, COUNT, SEEN), 0) for earlier, stored in months.items() if earlier <= month
    )
    return SimCounts(
        period=month_text(month),
        provisioned=states[State.PROVISIONED],
        active=states[State.ACTIVE],
        suspended=states[State.SUSPENDED],
        out_of_service=seen - states.total(),
        unbilled_bytes=sum(size for _, size in UNBILLED_BYTES.among(tally.counts)),
        unbilled_records=sum(number for _, number in UNBILLED_RECORDS.among(tally.counts)),
    )


async def pool_list(at: Reading, question: MonthPaging) -> Page[DataPool]:
    month, config = at.month(question), await at.config()
    tally, carried = month_tally(await at.months(), month)
    version, rows = config.find_catalog_version(month), []
    pools = pools_of(tally, carried, version.rate_plans.get) if version and config.billed(month) else {}
    for pool, data in sorted(pools.items()):
        rows.append(row := pool_row(month, pool.group, data))
        if not row.pooled:
            row.used_kb, row.over_kb = used_kb(tally, pool, data, State.ACTIVE), over_kb(tally, pool, data)
            row.carried_kb = row.carries_kb = None
    return await listed(question, rows, "rate_plan", "report_group")


async def roaming_list(at: Reading, question: MonthPaging) -> Page[ZoneUsage]:
    month, config = at.month(question), await at.config()
    tally, _ = month_tally(await at.months(), month)
    used = roaming_kb(tally, config) if config.billed(month) else {}
    rows = (
        ZoneUsage(period=month_text(month), rate_plan=plan, report_group=group, zone=zone, used_kb=kb)
        for (plan, group, zone), kb in used.items()
    )
    return await listed(question, rows, "rate_plan", "report_group", "zone")

"""An account's SIMs by state, and its data pools."""

from collections import Counter

from fleetbill_contracts.views.asking import MonthPaging, OfMonth, Page
from fleetbill_contracts.views.sims import DataPool, SimCounts
from fleetbill_core.calendar import month_text
from fleetbill_core.tally import COUNT
from fleetbill_metering.meter import SEEN
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_sims.domain.history import State
from fleetbill_sims.domain.pools import pools_of
from fleetbill_sims.views.details import pool_row


async def state_counts(at: Reading, question: OfMonth) -> SimCounts:
    month, months = at.month(question), await at.months()
    tally = month_tally(months, month)[0]
    states: Counter[str] = Counter()
    for (_, _, state), number in tally.standing("live_at_end"):
        states[state] += number
    seen = sum(own.tally.get((one, COUNT, SEEN), 0) for one, own in months.items() if one <= month)
    return SimCounts(
        period=month_text(month),
        provisioned=states[State.PROVISIONED],
        active=states[State.ACTIVE],
        suspended=states[State.SUSPENDED],
        out_of_service=seen - states.total(),
        unbilled_bytes=sum(size for _, size in tally.counted("unbilled_bytes")),
        unbilled_records=sum(number for _, number in tally.counted("unbilled_records")),
    )


async def pool_list(at: Reading, question: MonthPaging) -> Page[DataPool]:
    month, config = at.month(question), await at.config()
    tally, carried = month_tally(await at.months(), month)
    version, rows = config.find_catalog_version(month), []
    pools = pools_of(tally, carried, version.rate_plans.get) if version and month >= config.first else {}
    for key, pool in sorted(pools.items()):
        rows.append(row := pool_row(month, key[1], pool))
        if not row.pooled:
            row.used_kb = tally.counts.get(("own_used_kb", *key, State.ACTIVE.value), 0)
            row.over_kb = tally.counts.get(("own_over_kb", *key), 0)
            row.carried_kb = row.carries_kb = None
    return await listed(question, rows, "rate_plan", "report_group")

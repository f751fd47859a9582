"""Reads what is needed to check an action on a SIM."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import MAX_ROWS, MonthPaging
from fleetbill_contracts.views.events import Verdict
from fleetbill_runtime.meters.folds import Unit, stored_folds
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.subjects import history_of
from fleetbill_sims.domain.action_checks import check_sim_action
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.runs import read_memory
from fleetbill_sims.views.totals import pool_list


async def _kb_over_by_pool(at: Reading) -> dict[tuple[str, str], int]:
    pools: dict[tuple[str, str], int] = {}
    after: str | None = ""
    while after is not None:
        page = await pool_list(at, MonthPaging(limit=MAX_ROWS, after=after))
        pools |= {(pool.rate_plan, pool.report_group): pool.over_kb for pool in page.items}
        after = page.next
    return pools


async def judge(at: Reading, event: Event) -> Verdict:
    config, unit = await at.config(), Unit(at.account, False, event.subject)
    stored = (await stored_folds(at.connection, [unit])).get(unit)
    traffic = read_memory(stored.memory).runs if stored and stored.memory else []
    return check_sim_action(
        event,
        await history_of(at, event.subject, event.time),
        config,
        lambda events: fold(event.subject, events, traffic, config),
        await _kb_over_by_pool(at),
    )

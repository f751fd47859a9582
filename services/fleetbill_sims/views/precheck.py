"""Reads what is needed to check an action on SIMs."""

from collections.abc import Sequence
from functools import partial

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import MAX_ROWS, MonthPaging
from fleetbill_contracts.views.events import Verdict
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import any_holds
from fleetbill_runtime.meters.folds import Unit, stored_folds
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import with_histories
from fleetbill_sims.domain.action_checks import FoldWithTraffic, check_sim_action
from fleetbill_sims.domain.meter import METER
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


async def folds_with_traffic(
    at: Reading, sims: Sequence[str], config: AccountConfig
) -> list[FoldWithTraffic]:
    """For each SIM, a function that folds some events together with its stored traffic."""
    units = [Unit(at.account, False, sim) for sim in sims]
    stored = await stored_folds(at.connection, units)
    memories = (stored[unit].memory if unit in stored else None for unit in units)
    return [
        partial(fold, sim, traffic=read_memory(memory).runs if memory else [], config=config)
        for sim, memory in zip(sims, memories, strict=True)
    ]


async def judge_all(at: Reading, events: Sequence[Event]) -> list[Verdict]:
    config, pools, verdicts = await at.config(), await _kb_over_by_pool(at), []
    async for some in with_histories(at, events):
        folds = await folds_with_traffic(at, [event.subject for event, _ in some], config)
        may_hold = any_holds(METER, ([*history, event] for event, history in some), config, at.month())
        verdicts += [
            check_sim_action(event, history, config, fold_sim, pools, may_hold=may_hold)
            for (event, history), fold_sim in zip(some, folds, strict=True)
        ]
    return verdicts


async def judge(at: Reading, event: Event) -> Verdict:
    return (await judge_all(at, [event]))[0]

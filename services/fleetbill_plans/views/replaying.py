"""Replays single devices for people to read, against the record of the account's pool."""

import asyncio
from collections import OrderedDict
from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.allocations import Allocation
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.domain.pool import Lot, Pool, PoolRecord
from fleetbill_plans.domain.rules import Replay, shares_a_pool
from fleetbill_plans.store.aggregation import POOL, read_pool
from fleetbill_plans.store.plan_events import in_whole_instants
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import last_instant_for, stood, touched
from fleetbill_runtime.views.shares import Standpoint

SQL: Final = Queries("fleetbill_plans", "views/views.sql")
_KEPT: Final = 64
# A pool's lots at a cut never change, and finding them can take a replay of the whole account.
_at_cuts: Final[OrderedDict[str, list[Lot]]] = OrderedDict()


def replay(
    history: Iterable[Event], config: AccountConfig, lots: list[Lot], through: Month
) -> tuple[list[Allocation], Folded]:
    """One device's allocations and fold, through the renewal that follows that month."""
    allocations: list[Allocation] = []
    device = Replay(config, PoolRecord(lots), allocations.append)
    device.play(history)
    folded = device.finish(through)
    folded.tally.merge(device.renewals_with_credit.items())
    return allocations, folded


async def lots_now(at: Reading) -> list[Lot]:
    memory = await at.connection.fetchval(SQL.memory, at.account, POOL)
    return read_pool(memory).lots if memory else []


async def lots_at(at: Reading, side: Standpoint) -> list[Lot]:
    if not shares_a_pool(side.config):
        return []
    if side.cut is None:
        return await lots_now(at)
    key = to_json([at.replica.store.schema, at.account, side.month, side.cut])
    if key not in _at_cuts:
        same = _drawn_by(await at.config(), side.month) == _drawn_by(side.config, side.month)
        unchanged = same and not await touched(at, at.account, side.month, side.cut)
        _at_cuts[key] = await (lots_now(at) if unchanged else _replay_account(at, side))
        while len(_at_cuts) > _KEPT:
            _at_cuts.popitem(last=False)
    return _at_cuts[key]


def _drawn_by(config: AccountConfig, month: Month) -> object:
    """Everything in the config that decides who took which credit through that month."""
    kinds = {"account.configured", *METER.account_types}
    events = [
        event for event in config.events if event.type in kinds and event.time <= last_instant_for(month)
    ]
    return config.last, config.payments[:1], events


async def _replay_account(at: Reading, side: Standpoint) -> list[Lot]:
    pool = Pool(side.config.of_type("credits.added"))
    whole = Replay(side.config, pool)
    through = last_instant_for(side.month)
    # In a thread, since a month's renewals can take so long that Kafka would drop this replica from its group.
    async for rows in in_whole_instants(at.connection, SQL.in_time_order, at.account, through):
        await asyncio.to_thread(whole.play, [to_event(row) for row in rows if stood(row, side.cut)])
    await asyncio.to_thread(whole.finish, side.month)
    return pool.lots

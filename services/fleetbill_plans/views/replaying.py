"""Replays single devices for people to read, against what the account's pool once answered."""

import asyncio
from collections import OrderedDict
from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.domain.pool import Lot, Pool, PoolRecord
from fleetbill_plans.domain.rules import Allocation, Replay, shares_a_pool
from fleetbill_plans.store.aggregation import POOL
from fleetbill_plans.store.plan_events import in_whole_instants
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.postgres.json_text import from_json, to_json
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import last_instant_for, stood, touched
from fleetbill_runtime.views.shares import Standpoint

SQL: Final = Queries("fleetbill_plans", "views/views.sql")
_KEPT: Final = 64
# What a pool answered by a cut never changes, and finding it out can take a whole replay.
_at_cuts: Final[OrderedDict[str, list[Lot]]] = OrderedDict()


def replay(
    history: Iterable[Event], config: AccountConfig, lots: list[Lot], through: Month
) -> tuple[list[Allocation], Folded]:
    """Every month is spelled out, through the renewal after that one."""
    allocations: list[Allocation] = []
    one = Replay(config, PoolRecord(lots), allocations.append)
    one.play(history)
    return allocations, one.finish(through)


async def lots_now(at: Reading) -> list[Lot]:
    memory = await at.connection.fetchval(SQL.memory, at.account, POOL)
    return [Lot(*lot) for lot in from_json(memory)["lots"]] if memory else []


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
    """All in the terms that decides who drew which credit through that month."""
    kinds = {"account.configured", *METER.account_types}
    return config.payments[:1], [
        one for one in config.events if one.type in kinds and one.time <= last_instant_for(month)
    ]


async def _replay_account(at: Reading, side: Standpoint) -> list[Lot]:
    pool = Pool()
    whole = Replay(side.config, pool)
    through = last_instant_for(side.month)
    # In a thread, since a month's renewals can take long enough for Kafka to give this replica up.
    async for rows in in_whole_instants(at.connection, SQL.in_time_order, at.account, through):
        await asyncio.to_thread(whole.play, [to_event(row) for row in rows if stood(row, side.cut)])
    await asyncio.to_thread(whole.finish, side.month)
    return pool.lots

"""Folds the devices that changed; or, where devices share a pool of credits, replays their account."""

from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from typing import Final, TypeVar

from fleetbill_core.calendar import NEVER
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.pool import Pool
from fleetbill_plans.domain.rules import Replay, fold, shares_a_pool
from fleetbill_plans.store.plan_events import in_whole_instants
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Account, Round
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.slicing import in_slices

SQL: Final = Queries("fleetbill_plans", "store/pool.sql")

POOL: Final = "pool"  # The derived fold that holds a pooled account's whole tally, and remembers its lots.

_FEW: Final = 1000
_Result = TypeVar("_Result")


async def refold(round_: Round) -> None:
    pooled = {name for name in round_.accounts if shares_a_pool(round_.configs[name])}
    async for devices in in_slices(round_.changed_subjects()):
        await round_.folds.load(Unit(account, False, device) for account, device in devices)
        alone = await histories(round_.connection, (one for one in devices if one[0] not in pooled))
        for account, device in devices:
            events = alone.get((account, device))
            round_.folds.put(
                Unit(account, False, device), fold(events, round_.configs[account]) if events else Folded()
            )
    await _refold_pools(round_, pooled)


async def _refold_pools(round_: Round, pooled: set[str]) -> None:
    units = {
        name: Unit(name, True, POOL) for name, one in round_.accounts.items() if one.rebased or name in pooled
    }
    stored = await round_.folds.load(units.values())
    for name, unit in units.items():
        account, memory = round_.accounts[name], stored[unit].remembered() if unit in stored else None
        if name not in pooled:
            if memory:
                round_.folds.put(unit, Folded())
        elif account.more_waiting:
            account.unfinished = True
        elif account.stale_since != NEVER or not memory or memory["through"] < round_.horizon:
            round_.folds.put(unit, await _replay(round_, account))


async def _replay(round_: Round, account: Account) -> Folded:
    pool, horizon = Pool(), max(round_.horizon, account.horizon or round_.horizon)
    replay = Replay(round_.configs[account.name], pool)
    async for rows in in_whole_instants(round_.connection, SQL.in_time_order, account.name):
        await _unblocking(round_, replay, partial(replay.play, map(to_event, rows)), len(rows))
    folded = await _unblocking(round_, replay, partial(replay.finish, horizon))
    folded.memory = {
        "through": NEVER if replay.settled_for_good else horizon,
        "lots": [*map(astuple, pool.lots)],
    }
    return folded


async def _unblocking(round_: Round, replay: Replay, step: Callable[[], _Result], events: int = 0) -> _Result:
    """Any step may renew every running device. For a small account, a thread would cost more than the step."""
    return step() if events + len(replay.running) < _FEW else await round_.aside(step)

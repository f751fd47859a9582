"""Folds the devices that changed, and then those whose credits have changed as a result."""

from collections.abc import Iterable, Mapping
from typing import Final

import msgspec

from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_core.tally import Tally
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.demand import Request, fold_with_requests
from fleetbill_plans.domain.rules import fold, shares_a_pool
from fleetbill_plans.store.balancing import PoolState, balance
from fleetbill_plans.store.requests import (
    Device,
    StoredRequests,
    add_requests,
    forget_requests,
    take_requests,
)
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.folds import Unit, read_entries
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.slicing import in_slices

POOL: Final = (
    "pool"  # The derived fold that remembers an account's pool, and counts the renewals that it paid for.
)

# A round folds at most so many devices because of other devices' events. The rest wait for later rounds.
_MAX_REFOLDS: Final = 5000
_REFOLDS_PER_PASS: Final = 10  # what the queries of one more pass cost

read_pool: Final = msgspec.json.Decoder(PoolState).decode


async def refold(round_: Round) -> None:
    pools = await _load_pools(round_)
    await _fold_devices(round_, pools, round_.changed_subjects())
    room = _MAX_REFOLDS
    async for names in in_slices(pools, 200):
        units = [Unit(name, True, POOL) for name in names]
        stored = await round_.folds.load(units)
        for unit in units:
            account, pool = round_.accounts[unit.account], pools[unit.account]
            tally = Tally(read_entries(stored[unit].tally)) if unit in stored else Tally()
            if account.more_waiting:
                account.unfinished = (
                    True  # The pool is balanced when all the waiting devices have been folded.
                )
            else:
                tally, room = await _balance_pool(round_, account.name, pool, room)
            round_.folds.put(unit, Folded(tally, memory=pool))


def _horizon(round_: Round, name: str) -> Month:
    return max(round_.horizon, round_.accounts[name].horizon or BEGINNING)


async def _load_pools(round_: Round) -> dict[str, PoolState]:
    """When an account gets its first credits or loses its last, its fingerprint changes and all devices are folded."""
    pooled = {name for name in round_.accounts if shares_a_pool(round_.configs[name])}
    units = [
        Unit(name, True, POOL)
        for name, account in round_.accounts.items()
        if account.rebased or name in pooled
    ]
    stored = await round_.folds.load(units)
    pools: dict[str, PoolState] = {}
    reset: list[str] = []
    for unit in units:
        name, memory = unit.account, stored[unit].memory if unit in stored else None
        if name in pooled and memory:
            pools[name] = read_pool(memory)
        elif name in pooled:
            pool = pools[name] = PoolState(_horizon(round_, name))
            await balance(pool, round_.configs[name], pool.horizon, StoredRequests(round_.connection, name))
            reset.append(name)
        elif memory:
            round_.folds.put(unit, Folded())
            reset.append(name)
    await forget_requests(round_.connection, reset)
    return pools


async def _fold_devices(round_: Round, pools: Mapping[str, PoolState], changed: Iterable[Device]) -> None:
    records = {name: pool.record() for name, pool in pools.items()}
    async for devices in in_slices(changed):
        stored = await round_.folds.load(Unit(account, False, device) for account, device in devices)
        known = [(unit.account, unit.subject) for unit in stored if unit.account in pools]
        for account, old in (await take_requests(round_.connection, known)).items():
            pools[account].change_requests(old, -1)
        requests: dict[Device, list[Request]] = {}
        added: dict[str, list[Request]] = {}
        for (account, device), events in (await histories(round_.connection, devices)).items():
            config = round_.configs[account]
            if account in pools:
                folded, new = fold_with_requests(events, config, records[account], pools[account].horizon)
                requests[account, device] = new
                added.setdefault(account, []).extend(new)
            else:
                folded = fold(events, config)
            round_.folds.put(Unit(account, False, device), folded)
        await add_requests(round_.connection, requests)
        for account, new in added.items():
            pools[account].change_requests(new, 1)


async def _balance_pool(round_: Round, name: str, pool: PoolState, room: int) -> tuple[Tally, int]:
    """Returns the pool's tally, and how many more devices the round has room for."""
    index = StoredRequests(round_.connection, name)
    while True:
        result = await balance(pool, round_.configs[name], _horizon(round_, name), index)
        if not (outdated := result.outdated):
            return result.renewals_with_credit, room
        if len(outdated) > room:
            await round_.fold_later(round_.accounts[name], sorted(outdated), min(outdated.values()))
            return result.renewals_with_credit, room
        room -= len(outdated) + _REFOLDS_PER_PASS
        await round_.folds.save()
        await _fold_devices(round_, {name: pool}, [(name, device) for device in outdated])

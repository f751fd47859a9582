"""Folds the devices that changed; or, where devices share a pool of credits, replays their account."""

from dataclasses import astuple
from functools import partial
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import NEVER
from fleetbill_metering.meter import Folded
from fleetbill_plans.pool import Pool
from fleetbill_plans.rules import CHOICES, ENDINGS, Replay, fold, shares_a_pool
from fleetbill_runtime.event_rows import SQL, account_place, to_event
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Account, Round
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.stored_events import histories

POOL: Final = "pool"  # The derived fold that holds a pooled account's whole tally, and remembers its lots.

_PAGE: Final = 5000
_FEW: Final = 1000


async def refold(round_: Round) -> None:
    pooled = {name for name in round_.accounts if shares_a_pool(round_.terms[name])}
    async for devices in in_slices(round_.changed_subjects()):
        await round_.folds.load(Unit(account, False, device) for account, device in devices)
        alone = await histories(round_.connection, (one for one in devices if one[0] not in pooled))
        for account, device in devices:
            events = alone.get((account, device))
            round_.folds.put(
                Unit(account, False, device), fold(events, round_.terms[account]) if events else Folded()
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
    replay = Replay(round_.terms[account.name], pool)
    arguments = account_place(account.name), account.name, [*CHOICES, *ENDINGS]
    cursor = await round_.connection.cursor(SQL.in_time_order, *arguments)
    events: list[Event] = []
    while rows := await cursor.fetch(_PAGE):
        for row in rows:
            if len(events) >= _PAGE and row["at"] != events[-1].time:
                await round_.aside(partial(replay.play, events))
                events = []
            events.append(to_event(row))

    def finish() -> Folded:
        replay.play(events)
        return replay.finish(horizon)

    folded = finish() if len(events) + len(replay.running) < _FEW else await round_.aside(finish)
    folded.memory = {
        "through": NEVER if replay.settled_for_good else horizon,
        "lots": [*map(astuple, pool.lots)],
    }
    return folded

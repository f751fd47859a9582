"""Aggregates accounts in rounds, many in a transaction. Any replica can aggregate any account.

No account may keep the others waiting. If a round fails or stalls, its accounts are tried one family at a time.
One that is slow goes on in the background, and one that fails or cannot finish is held.
"""

import asyncio
from collections.abc import Sequence
from functools import partial
from time import monotonic
from typing import Final

import asyncpg

from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_of
from fleetbill_metering.meter import Meter
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.event_store.loading import load_catalogs
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.meters.claiming import claim
from fleetbill_runtime.meters.folding import Folding
from fleetbill_runtime.meters.rounds import Account, Refold
from fleetbill_runtime.meters.work import ANY_CATALOG, SQL, read_payload
from fleetbill_runtime.postgres.long_steps import TooSlowError, run_aside
from fleetbill_runtime.postgres.store import Connection
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.upgrades import upgrade

ROUND_ACCOUNTS: Final = 1000
SLOW_S = (
    5  # A shared round is given up if one step takes this long. A family's own round moves to the background.
)
_SHARED_ROUND_S: Final = 30
_MOST_IN_BACKGROUND: Final = 3
_GATHER_S: Final = 0.05
_BACKLOG_PATIENCE_S: Final = 10  # Behind a backlog, a subject is better folded once for many batches.
_NEW_MONTH_EVERY_S: Final = 60

Family = tuple[str, ...]  # Most have one account.


class Aggregator:
    def __init__(self, replica: Replica, meter: Meter, refold: Refold, *, by_family: bool) -> None:
        self._replica, self._meter, self._by_family = replica, meter, by_family
        self._folding = Folding(replica, meter, refold, by_family=by_family)
        self._most = ROUND_ACCOUNTS
        self._horizon, self._look_again_at = BEGINNING, 0.0
        self._rounds: set[asyncio.Task[bool]] = set()
        self._suspects: list[Family] = []  # They shared a round that failed.
        self._slow: set[Family] = set()  # They get rounds of their own, until one is quick.

    async def run(self) -> None:
        replica = self._replica
        try:
            while replica.beat("settling"):
                patience = monotonic() + _BACKLOG_PATIENCE_S
                while replica.behind and monotonic() < patience and replica.beat("settling"):
                    await asyncio.sleep(0.02)
                while replica.beat("settling") and await self._aggregate_some():
                    pass
                await replica.work_wakeup.wait(0.5)
                await asyncio.sleep(_GATHER_S)
        finally:
            for task in self._rounds:
                task.cancel()
            await asyncio.gather(*self._rounds, return_exceptions=True)

    async def _aggregate_some(self) -> bool:
        """Says whether more is waiting."""
        replica = self._replica
        await upgrade(replica)
        horizon = max(
            month_of(replica.clock()), await replica.store.value(closes.SQL.furthest_month) or BEGINNING
        )
        if horizon != self._horizon or monotonic() > self._look_again_at:
            await replica.store.execute(SQL.add_new_month, horizon, NEVER)
            self._horizon, self._look_again_at = horizon, monotonic() + _NEW_MONTH_EVERY_S
        if await replica.store.value(SQL.first_waiting) is None:
            return False
        more = await self._start_round(None)
        alone, self._suspects = [*self._suspects, *self._slow], []
        for family in alone:
            if replica.beat("settling"):
                more |= await self._start_round(family)
        return more

    async def _start_round(self, only: Family | None) -> bool:
        """Waits for the round, unless it is one family's and slow."""
        if len(self._rounds) > _MOST_IN_BACKGROUND:
            await asyncio.wait(self._rounds, return_when=asyncio.FIRST_COMPLETED)
        for task in [task for task in self._rounds if task.done()]:
            self._rounds.remove(task)
            task.result()
        claimed: list[Family] = []
        self._rounds.add(task := asyncio.create_task(self._try_round(only, claimed)))
        while not (await asyncio.wait([task], timeout=SLOW_S))[0]:
            if len(claimed) == 1:
                self._slow.add(claimed[0])
                task.add_done_callback(lambda _: self._replica.work_wakeup.wake())
                return True
        self._rounds.remove(task)
        if only is not None and claimed:
            self._slow.discard(only)
        return task.result()

    async def _try_round(self, only: Family | None, claimed: list[Family]) -> bool:
        try:
            return await self._round(only, claimed)
        except (asyncpg.SerializationError, asyncpg.DeadlockDetectedError):
            return True
        except Exception as error:
            if is_outage(error) or not claimed:
                raise
            if only is None and not (len(claimed) == 1 and isinstance(error, TooSlowError)):
                self._suspects += claimed
            else:
                await self._hold([name for family in claimed for name in family], error)
            return True

    async def _hold(self, names: list[str], error: Exception) -> None:
        """They are tried again a minute later, and at every close."""
        self._replica.log.exception("account held by a fault", accounts=names[:100])
        reason = f"the {self._meter.name} meter failed on it: {describe(error)!a:.200}"
        await self._replica.store.execute(SQL.set_fault, names, reason)

    async def _round(self, only: Family | None, claimed: list[Family]) -> bool:
        replica, slow = self._replica, [name for family in self._slow for name in family]
        # One snapshot for work, events and config: each row of work is seen with its events, or not at all.
        async with replica.store.transaction("repeatable_read") as connection:
            if await _spread_catalogs(connection):
                self._suspects += [only] if only else []
                return True
            groups = await claim(connection, self._most, only, by_family=self._by_family, skip=slow)
            if not groups:
                return False
            claimed += [tuple(account.name for account in group) for group in groups]
            work = partial(self._folding.run, groups, self._horizon)
            if len(groups) == 1:
                accounts = await run_aside(connection, work)
            else:
                accounts = await run_aside(
                    connection, work, step_limit_s=SLOW_S, total_limit_s=_SHARED_ROUND_S
                )
        replica.outbox_wakeup.wake()
        replica.notice_wakeup.wake()
        more = any(account.more_waiting for account in accounts)
        return (only is None and self._resize(sum(map(len, groups)), accounts)) or more

    def _resize(self, claimed: int, accounts: Sequence[Account]) -> bool:
        """Claims few where few fit in a round, so that other replicas find the rest. Says whether any may be left."""
        done = sum(not account.postponed for account in accounts)
        more = claimed >= self._most or done < claimed
        self._most = min(2 * done if done < claimed else 2 * self._most, ROUND_ACCOUNTS)
        return more


async def _spread_catalogs(connection: Connection) -> bool:
    """Done here and not at intake, so that an account that appears meanwhile cannot miss the catalog."""
    rows = await connection.fetch(SQL.take_catalogs)
    if not rows:
        return False
    since: Month = max((await load_catalogs(connection)).reach(min(row["since"] for row in rows)), BEGINNING)
    watermark = min(row["mark"] for row in rows)
    names = {
        name
        for row in rows
        for name in (read_payload(row["payload"]).subjects if row["payload"] else [ANY_CATALOG])
    }
    if ANY_CATALOG in names:
        await connection.execute(SQL.add_for_all, watermark, since)
    else:
        await connection.execute(SQL.add_for_catalogs, watermark, since, list(names))
    return True

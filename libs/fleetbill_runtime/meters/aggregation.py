"""Aggregates accounts, many in a transaction. Any replica can aggregate any account."""

import asyncio
from time import monotonic
from typing import Final

import asyncpg

from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_of
from fleetbill_metering.meter import Meter
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.event_store.loading import load_catalogs
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.meters import notices
from fleetbill_runtime.meters.claiming import begin, claim
from fleetbill_runtime.meters.restating import restate
from fleetbill_runtime.meters.rounds import Refold, Round
from fleetbill_runtime.meters.work import SQL
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

ROUND_ACCOUNTS: Final = 1000
_GATHER_S: Final = 0.05
_BACKLOG_PATIENCE_S: Final = 10  # Behind a backlog, a subject is better folded once for many batches.
_NEW_MONTH_EVERY_S: Final = 60


class Aggregator:
    def __init__(self, replica: Replica, meter: Meter, refold: Refold, *, by_family: bool) -> None:
        self._replica, self._meter, self._refold, self._by_family = replica, meter, refold, by_family
        self._most = ROUND_ACCOUNTS
        self._claimed: list[list[str]] = []
        self._horizon, self._look_again_at = BEGINNING, 0.0

    async def run(self) -> None:
        replica = self._replica
        while replica.beat("settling"):
            patience = monotonic() + _BACKLOG_PATIENCE_S
            while replica.behind and monotonic() < patience and replica.beat("settling"):
                await asyncio.sleep(0.02)
            while replica.beat("settling") and await self._aggregate_some():
                pass
            await replica.work_wakeup.wait(0.5)
            await asyncio.sleep(_GATHER_S)

    async def _aggregate_some(self) -> bool:
        """Says whether more is waiting."""
        replica = self._replica
        horizon = max(
            month_of(replica.clock()), await replica.store.value(closes.SQL.furthest_month) or BEGINNING
        )
        if horizon != self._horizon or monotonic() > self._look_again_at:
            await replica.store.execute(SQL.add_new_month, horizon, NEVER)
            self._horizon, self._look_again_at = horizon, monotonic() + _NEW_MONTH_EVERY_S
        if await replica.store.value(SQL.first_waiting) is None:
            return False
        try:
            return await self._round(None)
        except Exception as error:
            if is_outage(error) or not self._claimed:
                raise
        for names in list(self._claimed):
            if replica.beat("settling"):
                await self._aggregate_alone(names)
        return True

    async def _aggregate_alone(self, names: list[str]) -> None:
        """A fault that is an account's own holds that account, and is tried again later."""
        try:
            for name in names:
                await self._round(name)
        except Exception as error:
            if is_outage(error):
                raise
            self._replica.log.exception("account held by a fault", accounts=names)
            reason = f"the {self._meter.name} meter failed on it: {describe(error)!a:.200}"
            await self._replica.store.execute(SQL.set_fault, names, reason)

    async def _round(self, only: str | None) -> bool:
        replica, self._claimed = self._replica, []
        try:
            # One snapshot for work, events and config: each row of work is seen with its events, or not at all.
            async with replica.store.transaction("repeatable_read") as connection:
                if await _spread_catalogs(connection):
                    return True
                groups = await claim(connection, self._most, only, by_family=self._by_family)
                if not groups:
                    return False
                self._claimed = [[account.name for account in group] for group in groups]
                round_ = await begin(connection, self._meter, groups, self._horizon)
                await self._aggregate(round_)
        except (asyncpg.SerializationError, asyncpg.DeadlockDetectedError):
            return True
        replica.outbox_wakeup.wake()
        replica.notice_wakeup.wake()
        claimed, settled = sum(map(len, groups)), len(round_.accounts)
        more = claimed >= self._most or settled < claimed
        # Claim few where few fit in a round, so that other replicas find the rest unlocked.
        self._most = min(2 * settled if settled < claimed else 2 * self._most, ROUND_ACCOUNTS)
        return more or any(account.more_waiting for account in round_.accounts.values())

    async def _aggregate(self, round_: Round) -> None:
        await self._refold(round_)
        await round_.folds.save()
        _keep_families_in_step(round_)
        await restate(self._replica, self._meter, round_)
        await notices.change(round_.connection, self._meter.name, round_.folds.causes)
        rows = (
            (
                account.name,
                account.fingerprint,
                account.horizon,
                account.revision,
                None if account.stale_since == NEVER else account.stale_since,
                account.owed,
            )
            for account in round_.accounts.values()
        )
        await round_.connection.execute(SQL.save_accounts, *columns(rows))


def _keep_families_in_step(round_: Round) -> None:
    """What changes an environment can change the account that pays for it, or once did."""
    for family in round_.families:
        since = min(account.stale_since for account in family)
        unfinished = any(account.unfinished for account in family)
        for account in family:
            account.stale_since, account.unfinished = since, unfinished


async def _spread_catalogs(connection: Connection) -> bool:
    """Done here and not at intake, so that an account that appears meanwhile cannot miss the catalog."""
    rows = await connection.fetch(SQL.take_catalogs)
    if rows:
        since: Month = (await load_catalogs(connection)).reach(min(row["since"] for row in rows))
        await connection.execute(SQL.add_for_all, min(row["mark"] for row in rows), max(since, BEGINNING))
    return bool(rows)

"""What a round does with the accounts that it has locked: folds, restates, and saves."""

from fleetbill_core.calendar import Month
from fleetbill_metering.meter import Meter
from fleetbill_runtime.meters import notices
from fleetbill_runtime.meters.claiming import begin, claim
from fleetbill_runtime.meters.restating import restate
from fleetbill_runtime.meters.rounds import Account, Refold, Round
from fleetbill_runtime.meters.work import SQL
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica


class Folding:
    def __init__(self, replica: Replica, meter: Meter, refold: Refold, *, by_family: bool) -> None:
        self._replica, self._meter, self._refold, self._by_family = replica, meter, refold, by_family

    async def run(self, groups: list[list[Account]], horizon: Month, connection: Connection) -> list[Account]:
        """Returns the accounts that fitted into the round."""
        accounts = await self._once(connection, groups, horizon)
        # A fingerprint that changes again before all subjects are folded would start them over, perhaps for ever.
        # Such an account is finished here and now, where the snapshot hides further changes.
        overtaken = [
            account.name
            for group in groups
            if any(account.rebased and account.resumed for account in group)
            for account in group
        ]
        while overtaken and (groups := await claim(connection, 0, overtaken, by_family=self._by_family)):
            await self._once(connection, groups, horizon)
        return accounts

    async def _once(
        self, connection: Connection, groups: list[list[Account]], horizon: Month
    ) -> list[Account]:
        round_ = await begin(connection, self._meter, groups, horizon)
        await self._refold(round_)
        await round_.folds.save()
        _keep_families_in_step(round_)
        await restate(self._replica, self._meter, round_)
        await notices.change(connection, self._meter.name, round_.folds.causes)
        await connection.execute(
            SQL.save_accounts, *columns(account.values() for account in round_.accounts.values())
        )
        return list(round_.accounts.values())


def _keep_families_in_step(round_: Round) -> None:
    """What changes an environment can change the account that pays for it, or once did."""
    for family in round_.families:
        since = min(account.stale_since for account in family)
        unfinished = any(account.unfinished for account in family)
        for account in family:
            account.stale_since, account.unfinished = since, unfinished

"""One round of aggregation: the accounts that it has locked, and the work that it has taken."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from asyncpg import Record

from fleetbill_core.calendar import NEVER, Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.meters.folds import Folds
from fleetbill_runtime.meters.work import Changes
from fleetbill_runtime.postgres.store import Connection

_Item = TypeVar("_Item")


@dataclass(slots=True)
class Account:
    name: str
    fingerprint: str | None
    horizon: Month | None
    revision: int
    stale_since: Month
    owed: int | None
    changes: Changes = field(default_factory=Changes)
    more_waiting: bool = False
    unfinished: bool = False  # A change is partly done, so no usage may be published yet.
    rebased: bool = False
    has_relatives: bool = False

    @classmethod
    def of(cls, row: Record) -> "Account":
        stale_since = NEVER if row["stale_since"] is None else row["stale_since"]
        return cls(row["account"], row["basis"], row["horizon"], row["revision"], stale_since, row["owed"])


@dataclass(slots=True)
class Round:
    connection: Connection
    horizon: Month
    accounts: dict[str, Account]
    families: list[list[Account]]  # of two accounts or more
    configs: dict[str, AccountConfig]
    with_voids: set[str]  # the accounts that have voided something on the accounts topic
    folds: Folds

    async def aside(self, work: Callable[[], _Item]) -> _Item:
        """For a fold that cannot be sliced: it runs in a thread, and the transaction is kept from timing out."""
        task = asyncio.ensure_future(asyncio.to_thread(work))
        while not (await asyncio.wait([task], timeout=5))[0]:
            await self.connection.execute("SELECT")
        return task.result()

    def changed_subjects(self) -> list[tuple[str, str]]:
        return [
            (name, subject) for name, account in self.accounts.items() for subject in account.changes.subjects
        ]


# Folds a round's changed subjects again, and puts the results in `folds`.
Refold: TypeAlias = Callable[[Round], Awaitable[None]]

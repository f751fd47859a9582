"""One round of aggregation: the accounts that it has locked, and the work that it has taken."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from asyncpg import Record

from fleetbill_core.calendar import NEVER, Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.meters.folds import Folds
from fleetbill_runtime.meters.work import CHUNK_SUBJECTS, SQL, SUBJECT_SIZE, Changes, Payload
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.store import Connection, columns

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

    async def fold_later(self, account: Account, subjects: Iterable[str], since: Month) -> None:
        """Queues subjects for later rounds, and keeps the account's usage back until they are folded.

        With no subjects, it only asks for one more round.
        """
        names = list(subjects)
        chunks = [
            names[start : start + CHUNK_SUBJECTS] for start in range(0, len(names) or 1, CHUNK_SUBJECTS)
        ]
        payloads = (
            (len(chunk) * SUBJECT_SIZE, to_json(Payload(dict.fromkeys(chunk, since)))) for chunk in chunks
        )
        await self.connection.execute(
            SQL.add_later, account.name, account.owed or 0, since, *columns(payloads)
        )
        account.unfinished = account.more_waiting = True

    def changed_subjects(self) -> list[tuple[str, str]]:
        return [
            (name, subject) for name, account in self.accounts.items() for subject in account.changes.subjects
        ]


# Folds a round's changed subjects again, and puts the results in `folds`.
Refold: TypeAlias = Callable[[Round], Awaitable[None]]

"""One round of aggregation: the accounts that it has locked, and the work that it has taken."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Final, TypeAlias, TypeVar

from asyncpg import Record

from fleetbill_core.calendar import NEVER, Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.meters.folds import Folds
from fleetbill_runtime.meters.work import CHUNK_SUBJECTS, SQL, SUBJECT_SIZE, Changes, Payload
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.store import Connection, columns

_Item = TypeVar("_Item")


_MONTHS: Final = ("stale_since", "held_since", "resend_since", "amended_since")  # NEVER is stored as null.


@dataclass(slots=True)
class Account:
    """A row of the accounts table, and what the round has found out about it."""

    name: str
    fingerprint: str | None
    horizon: Month | None
    revision: int
    stale_since: Month
    owed: int | None
    changes: Changes = field(default_factory=Changes)
    more_waiting: bool = False
    unfinished: bool = False  # A change is partly done, so no usage may be published yet.
    rebased: bool = False  # Its fingerprint has changed.
    has_relatives: bool = False
    resumed: bool = False  # An earlier round left it unfinished.
    postponed: bool = False  # The round ran out of time before its months were walked.
    config_version: bytes | None = None
    catalogs: str | None = None
    epoch: str | None = None
    held_since: Month = NEVER
    resend_since: Month = NEVER
    amended_since: Month = NEVER

    @classmethod
    def of(cls, row: Record) -> "Account":
        months: dict[str, Any] = {name: NEVER if row[name] is None else row[name] for name in _MONTHS}
        return cls(
            name=row["account"],
            fingerprint=row["basis"],
            horizon=row["horizon"],
            revision=row["revision"],
            owed=row["owed"],
            resumed=row["owed"] is not None,
            config_version=row["config"],
            catalogs=row["catalogs"],
            epoch=row["epoch"],
            **months,
        )

    def values(self) -> tuple[object, ...]:
        """In the order of the query `save_accounts`."""
        months = (getattr(self, name) for name in _MONTHS)
        of_config = self.fingerprint, self.config_version, self.catalogs
        progress = self.horizon, self.revision, self.owed, self.epoch
        return self.name, *of_config, *progress, *(None if month == NEVER else month for month in months)


@dataclass(slots=True)
class Round:
    connection: Connection
    horizon: Month
    accounts: dict[str, Account]
    families: list[list[Account]]  # of two accounts or more
    configs: dict[str, AccountConfig]
    with_voids: set[str]  # the accounts that have voided something
    folds: Folds

    async def aside(self, work: Callable[[], _Item]) -> _Item:
        """Calls `work`. A whole round runs beside the event loop, so no step needs more than that."""
        return work()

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

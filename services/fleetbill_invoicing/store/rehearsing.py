"""Drafts accounts as a close would, and issues nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fleetbill_core.calendar import BEGINNING, Instant, Month
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.holds import Hold
from fleetbill_invoicing.domain.rules import Drafting, Drafts
from fleetbill_invoicing.store.batching import narrowing
from fleetbill_invoicing.store.loading import load_books
from fleetbill_invoicing.store.pacing import OutOfTimeError, Pace
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.postgres.store import Store


class Rehearsed(NamedTuple):
    config: AccountConfig | None  # None if its books could not be loaded
    drafts: Drafts


@dataclass
class Rehearsal:
    store: Store
    through: Month
    now: Instant
    faults: Mapping[str, str]  # by account, why its charges cannot be relied on
    review: bool = True  # If false, late lines that need an approval do not hold the account.
    pace: Pace = field(default_factory=Pace)

    async def of(self, names: list[str]) -> dict[str, Rehearsed]:
        """Those that have an open month, by name."""
        found: dict[str, Rehearsed] = {}

        async def draft_some(some: list[str]) -> None:
            async with self.store.transaction("repeatable_read") as connection:
                loaded = await load_books(connection, some, self.through)
            for name in list(loaded):
                books = loaded.pop(name).books
                if (books.closed or BEGINNING) < self.through:
                    found[name] = Rehearsed(books.config, await self._draft(books))

        for name, reason in (await narrowing(draft_some, names)).items():
            found[name] = Rehearsed(None, Drafts(hold=Hold(BEGINNING, reason)))
        return dict(sorted(found.items()))

    async def _draft(self, books: Books) -> Drafts:
        if reason := self.faults.get(books.config.account):
            return Drafts(hold=Hold(BEGINNING, reason))
        books.add_faults_of_accounts_paid_for(self.faults)
        try:
            return await self.pace.draft(Drafting(books, self.through, self.review, self.now))
        except OutOfTimeError as error:
            return Drafts(hold=Hold(BEGINNING, str(error)))

"""Issues the invoices of one round of a close.

A batch of accounts is loaded from one snapshot and drafted outside any transaction. The drafts are written a
slice at a time, each slice in a short transaction that first checks that no other replica got there before.
"""

from dataclasses import dataclass, field
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseRequested
from fleetbill_core.calendar import BEGINNING, Month, month_text, parse_month
from fleetbill_invoicing.close.config_drift import drifted_accounts
from fleetbill_invoicing.close.recording import Drafted, record_accounts, still_current
from fleetbill_invoicing.close.writing import catch_up, lock_issuing, write
from fleetbill_invoicing.domain.holds import Hold
from fleetbill_invoicing.domain.numbering import due_date
from fleetbill_invoicing.domain.rules import Drafting, Drafts, closed_for_newcomer
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.loading import Loaded, load_books
from fleetbill_invoicing.store.pacing import OutOfTimeError, Pace
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.store import Connection
from fleetbill_runtime.replica import Replica

MOST_ROUNDS: Final = 5
TURN_S: Final = 5  # An account that needs longer waits until all the others are done.
SLICE_LINES: Final = 5000  # Drafts are written once they have this many lines.
_KEPT_CHANGING: Final = "its settings or catalog kept changing while the close ran; close again"


@dataclass
class Issuer:
    replica: Replica
    request: CloseRequested
    faults: dict[str, str]  # by account, why its charges cannot be relied on
    held: dict[str, str] = field(default_factory=dict)
    drifted_accounts: set[str] = field(default_factory=set)
    slow_accounts: set[str] = field(default_factory=set)  # To be issued again, each alone, after the rest.

    @property
    def _through(self) -> Month:
        return parse_month(self.request.period)

    async def issue(self, names: list[str]) -> None:
        while names:
            names = await self._issue_some(names)

    async def hold(self, reasons: dict[str, str]) -> None:
        """For accounts whose books could not even be loaded, or whose invoices could not be written."""
        source, through = self.replica.store, self._through
        newcomer = closed_for_newcomer(await source.value(closes.SQL.closed_through), through)
        held = await source.fetch(SQL.hold, list(reasons), list(reasons.values()), newcomer, through)
        self.held.update((row["account"], row["held"]) for row in held)

    async def _issue_some(self, names: list[str]) -> list[str]:
        """Returns the accounts that have to be loaded again."""
        store, request = self.replica.store, self.request
        async with store.transaction("repeatable_read") as connection:
            loaded = await load_books(connection, names, self._through)
            installed: Month = await connection.fetchval(SQL.installed) if request.automatic else BEGINNING
        names = [name for name in names if name in loaded and self._is_due(loaded[name])]
        # Any config that a meter may have used for those charges is on the topic by now.
        await catch_up(self.replica, store, topics.ACCOUNTS)
        async with store.transaction() as connection:
            changing = await drifted_accounts(
                connection, names, request.cut, self._through, own_events=request.round == 1
            )
        pace, again = Pace(), []
        pending: list[Drafted] = []
        lines = 0
        for name in names:
            if drafted := await self._draft(loaded.pop(name), pace, installed, changing=name in changing):
                pending.append(drafted)
                lines += drafted.drafts.lines
            if lines >= SLICE_LINES:
                again += await self._commit(pending)
                pending, lines = [], 0
        return again + await self._commit(pending)

    def _is_due(self, entry: Loaded) -> bool:
        # Accounts that keep appearing must not keep a close going round.
        return (entry.books.closed or BEGINNING) < self._through and (
            self.request.round == 1 or entry.standing.seen
        )

    async def _draft(self, entry: Loaded, pace: Pace, installed: Month, *, changing: bool) -> Drafted | None:
        books, closed, name = entry.books, entry.books.closed, entry.books.config.account
        if name in self.drifted_accounts or (changing and self.request.round < MOST_ROUNDS):
            self.drifted_accounts.add(name)
            return Drafted(entry, Drafts())
        if reason := self.faults.get(name, _KEPT_CHANGING if changing else None):
            return Drafted(entry, Drafts(hold=Hold(BEGINNING, reason)))
        books.add_faults_of_accounts_paid_for(self.faults)
        drafting = Drafting(books, self._through, at=self.replica.clock(), installed=installed)
        try:
            drafts = await pace.draft(drafting, None if name in self.slow_accounts else TURN_S, SLICE_LINES)
        except OutOfTimeError as error:
            if name not in self.slow_accounts:
                self.slow_accounts.add(name)
                return None
            books.closed = closed
            return Drafted(entry, Drafts(hold=Hold(BEGINNING, str(error))))
        if drafts.waits_for_history:
            return self._waiting_for_history(entry, closed, installed)
        return Drafted(entry, drafts, unfinished=not (drafts.hold or drafting.finished))

    def _waiting_for_history(self, entry: Loaded, closed: Month | None, installed: Month) -> Drafted:
        """An account with no invoice starts again from its first month, so that each month gets its own invoice."""
        entry.books.closed = None if entry.standing.invoiced is None else closed
        history_is_open = (entry.books.closed or BEGINNING) < installed - 1
        last = month_text(installed - 1 if history_is_open else self._through)
        reason = f"its months before the installation wait for `fleetbill close {last}`"
        return Drafted(entry, Drafts(hold=Hold(BEGINNING, reason)))

    async def _commit(self, pending: list[Drafted]) -> list[str]:
        """Returns the accounts that another replica has changed, and a slow one that has months left to draft."""
        if not pending:
            return []
        async with self.replica.store.transaction() as connection:
            await lock_issuing(self.replica, connection)
            current = await still_current(connection, pending)
            await self._write(connection, current)
        self.replica.outbox_wakeup.wake()
        self.held.update(
            (drafted.name, drafted.drafts.hold.reason) for drafted in current if drafted.drafts.hold
        )
        unfinished = {drafted.name for drafted in current if drafted.unfinished}
        done = {drafted.name for drafted in current} - (unfinished & self.slow_accounts)
        self.slow_accounts |= unfinished
        return [drafted.name for drafted in pending if drafted.name not in done]

    async def _write(self, connection: Connection, drafted: list[Drafted]) -> None:
        now, drafts = self.replica.clock(), []
        for account in drafted:
            for invoice in account.drafts.invoices:
                invoice.due_date = due_date(invoice, now, account.entry.books.config)
                drafts.append(invoice)
        await write(self.replica, connection, drafts, self.request.close, now)
        await record_accounts(connection, drafted, self._through)

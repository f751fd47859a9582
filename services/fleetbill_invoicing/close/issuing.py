"""Issues the invoices of one round of a close, a batch of accounts in a transaction."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.messages import CloseRequested
from fleetbill_core.calendar import BEGINNING, Month, month_of, month_text, parse_month
from fleetbill_invoicing.close.config_drift import drifted_accounts
from fleetbill_invoicing.close.publishing import messages_of
from fleetbill_invoicing.domain.holds import Hold
from fleetbill_invoicing.domain.rules import Drafts, closed_for_newcomer, draft_through, stamp
from fleetbill_invoicing.store import invoices
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.loading import Loaded, load_books
from fleetbill_runtime.exchange import closes, outbox
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

MOST_ROUNDS: Final = 5
_CATCH_UP_TIMEOUT_S: Final = 25  # After this the lock is released and the batch starts again.


@dataclass
class Issuer:
    replica: Replica
    request: CloseRequested
    faults: dict[str, str]  # by account, why a meter could not aggregate it
    held: dict[str, str] = field(default_factory=dict)
    drifted_accounts: set[str] = field(default_factory=set)

    async def issue(self, names: list[str]) -> None:
        replica, through = self.replica, parse_month(self.request.period)
        async with replica.store.transaction() as connection:
            await connection.execute(SQL.lock_issuing)
            # After a restore, accounting may have invoices that this store has not.
            await self._catch_up(connection, topics.INVOICES)
            loaded = await load_books(connection, names, through)
            await self._catch_up(connection, topics.ACCOUNTS)
            changing = await drifted_accounts(connection, names, self.request.cut, through)
            waiting_since = await self._first_automatic_month(connection)
            drafted: list[tuple[Loaded, Drafts]] = []
            for position, name in enumerate(name for name in names if name in loaded):
                account = loaded[name]
                # Accounts that keep appearing must not keep a close going round.
                if (account.books.closed or BEGINNING) >= through or (
                    self.request.round > 1 and not account.seen
                ):
                    continue
                if name in changing and self.request.round < MOST_ROUNDS:
                    self.drifted_accounts.add(name)
                    drafted.append((account, Drafts()))
                else:
                    drafted.append(
                        (account, self._draft(account, through, waiting_since, changing=name in changing))
                    )
                if position % 50 == 49:
                    await asyncio.sleep(0)
            await self._write(connection, drafted)
        replica.outbox_wakeup.wake()

    async def hold(self, reasons: dict[str, str]) -> None:
        """For accounts whose books could not even be loaded, or whose invoices could not be written."""
        source, through = self.replica.store, parse_month(self.request.period)
        newcomer = closed_for_newcomer(await source.value(closes.SQL.closed_through), through)
        held = await source.fetch(SQL.hold, list(reasons), list(reasons.values()), newcomer, through)
        self.held.update((row["account"], row["held"]) for row in held)

    async def _catch_up(self, connection: Connection, topic: str) -> None:
        async with asyncio.timeout(_CATCH_UP_TIMEOUT_S):
            await until_stored(connection, await self.replica.cluster.ends([topic]), [topic])

    async def _first_automatic_month(self, connection: Connection) -> Month:
        installed: Month = await connection.fetchval(SQL.installed) if self.request.automatic else BEGINNING
        return installed

    def _draft(self, account: Loaded, through: Month, waiting_since: Month, *, changing: bool) -> Drafts:
        books, closed = account.books, account.books.closed
        reason = (
            "its settings or catalog kept changing while the close ran; close again" if changing else None
        )
        if reason := self.faults.get(books.config.account, reason):
            return Drafts(hold=Hold(BEGINNING, reason))
        drafts = draft_through(books, through)
        if drafts.invoices and parse_month(drafts.invoices[0].period) < waiting_since:
            books.closed, last = closed, month_text(waiting_since - 1)
            return Drafts(
                hold=Hold(BEGINNING, f"its months before the installation wait for `fleetbill close {last}`")
            )
        return drafts

    async def _write(self, connection: Connection, drafted: list[tuple[Loaded, Drafts]]) -> None:
        now = self.replica.clock()
        year = month_of(now) // 12
        serials = await _free_serials(connection, year)
        kept: list[tuple[Invoice, str]] = []
        messages: list[Outgoing] = []
        accounts, heads = [], []
        for account, drafts in drafted:
            name = account.books.config.account
            for invoice in drafts.invoices:
                invoice.close = self.request.close
                stamp(invoice, year, next(serials), now)
                kept.append((invoice, body := invoice.model_dump_json()))
                messages += messages_of(invoice, body, self.replica.source)
            if drafts.hold:
                self.held[name] = drafts.hold.reason
            if drafts.compared:
                heads += account.heads
            accounts.append(
                (name, account.books.closed, account.digest if drafts.compared else None, self.held.get(name))
            )
        await invoices.keep(connection, kept)
        await outbox.queue(connection, messages)
        if accounts:
            await connection.execute(SQL.save_accounts, *columns(accounts))
        if heads:
            await connection.execute(SQL.compared, *columns(heads))


async def _free_serials(connection: Connection, year: int) -> Iterator[int]:
    """A restore can lose an invoice that never reached the topic, below one that did. Its number is used next."""
    [(highest, used)] = await connection.fetch(SQL.serials, year)
    gaps = (
        [row[0] for row in await connection.fetch(SQL.free_serials, year, highest)] if used < highest else []
    )
    return chain(gaps, count(highest + 1))

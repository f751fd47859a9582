"""Decides the requests to reissue that are in a close's cut.

A replacement needs what a close needs: charges that count everything published before it. So requests are
decided in a close, and a new request starts one that only catches up.
"""

import asyncio
from dataclasses import dataclass, field, replace
from typing import Final

from asyncpg import Record

from fleetbill_contracts import topics
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.messages import CloseRequested, IgnoredRequest
from fleetbill_core.calendar import BEGINNING, Month, month_of
from fleetbill_core.errors import HeldError
from fleetbill_invoicing.close.config_drift import drifted_accounts
from fleetbill_invoicing.close.issuing import MOST_ROUNDS
from fleetbill_invoicing.close.schedule import start_close
from fleetbill_invoicing.close.writing import catch_up, lock_issuing, write
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.reissues import NeedsReviewError, reissue
from fleetbill_invoicing.domain.rules import Drafting
from fleetbill_invoicing.store import invoices
from fleetbill_invoicing.store.loading import Loaded, Standing, load_books
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.store.reissues import SQL, candidate_for, reason_to_ignore
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Replica

_ROUND_PREFIX: Final = "reissue-"
_MOST_IGNORED: Final = 200  # in one message. With the longest names, that stays under the broker's limit.


async def catch_up_for_requests(replica: Replica) -> None:
    while replica.beat("reissues"):
        if await replica.store.value(SQL.needs_round, now := replica.clock(), _ROUND_PREFIX):
            request = await closes.new_request(replica.cluster, month_of(now), issue=False)
            request.close = _ROUND_PREFIX + request.close
            await start_close(replica, request)
        await replica.pause(1)


@dataclass
class Reissuer:
    replica: Replica
    close: CloseRequested
    faults: dict[str, str]  # by account, why its charges cannot be relied on
    drifted_accounts: set[str] = field(default_factory=set)

    async def reissue_all(self) -> None:
        store = self.replica.store
        for request in await self._open_requests(store):
            if await store.value(closes.SQL.is_done, self.close.close, self.close.round):
                return
            records = await store.value(SQL.records)
            try:
                while not await self._try(request):
                    pass
            except Exception as error:
                if is_outage(error):
                    raise
                late_total = error.late_total if isinstance(error, NeedsReviewError) else None
                await store.execute(SQL.wait, request["key"], self._explain(error), late_total, records)

    async def to_ignore(self, connection: Connection) -> list[IgnoredRequest]:
        """Call it in the transaction that finishes the close, whose message publishes these decisions."""
        if not await self._open_requests(connection):
            return []
        await lock_issuing(self.replica, connection, topics.CLOSES)
        ignored: list[IgnoredRequest] = []
        for request in await self._open_requests(connection):
            if reason := reason_to_ignore(request, await candidate_for(connection, request)):
                event = to_event(request)
                ignored.append(
                    IgnoredRequest(account=event.account, source=event.source, id=event.id, reason=reason)
                )
            if len(ignored) == _MOST_IGNORED:
                break
        return ignored

    async def _open_requests(self, source: Store | Connection) -> list[Record]:
        cut = self.close.cut.get(topics.ACCOUNTS, [])
        return [] if self.close.restate else await source.fetch(SQL.open_in_cut, cut, self.replica.clock())

    def _explain(self, error: Exception) -> str:
        if isinstance(error, HeldError):
            return str(error)
        self.replica.log.exception("reissue held by a fault")
        return f"invoicing failed on it: {describe(error)!a:.200}"

    async def _try(self, request: Record) -> bool:
        """False if a close or another replica has changed the account meanwhile, so that it must be loaded again."""
        store, event, now = self.replica.store, to_event(request), self.replica.clock()
        async with store.transaction("repeatable_read") as connection:
            candidate = await candidate_for(connection, request)
            if candidate is None or reason_to_ignore(request, candidate):
                return True
            if not await connection.fetchval(SQL.is_open, request["key"]):
                return True
            month: Month = candidate["month"]
            entry = (await load_books(connection, [event.account], month_of(now), since=month))[event.account]
            body = await connection.fetchval(invoices.SQL.by_number, event.data["invoice"])
        if await self._has_drifted(event.account, month):
            return True
        await self._check_not_held(entry)
        standing = entry.standing
        documents = await asyncio.to_thread(
            reissue,
            *(entry.books, Invoice.model_validate_json(body), event, now),
            step=standing.step + 1 if standing.invoiced == entry.books.closed else 1,
            has_note=candidate["cancelled_by"] is not None,
        )
        return await self._commit(request, standing, documents)

    async def _has_drifted(self, account: str, month: Month) -> bool:
        # Any config that a meter may have used for the loaded charges is on the topic by now.
        await catch_up(self.replica, self.replica.store, topics.ACCOUNTS)
        async with self.replica.store.transaction() as connection:
            changing = await drifted_accounts(
                connection, [account], self.close.cut, month, own_events=self.close.round == 1
            )
        if changing and self.close.round >= MOST_ROUNDS:
            raise HeldError("the account's settings or catalog kept changing")
        self.drifted_accounts |= changing
        return bool(changing)

    async def _check_not_held(self, entry: Loaded) -> None:
        """For the holds that only a close finds: a meter's fault, and late lines that wait for a review."""
        books = entry.books
        for config in (books.config, *books.pays_for):
            if reason := self.faults.get(config.account):
                raise HeldError(f"{config.account!r} is held: {reason}")
        through = await self.replica.store.value(closes.SQL.closed_through) or BEGINNING
        if entry.was_held and (books.closed or BEGINNING) < through:
            copy: Books = replace(books, numbers=dict(books.numbers))
            if hold := (await Pace().draft(Drafting(copy, through, keep_earlier=False))).hold:
                raise HeldError(f"the account is held: {hold.reason}")

    async def _commit(self, request: Record, standing: Standing, documents: list[Invoice]) -> bool:
        replica, account = self.replica, request["account"]
        async with replica.store.transaction() as connection:
            await lock_issuing(replica, connection, topics.CLOSES)
            rows = await connection.fetch(invoices.SQL.accounts, [account])
            if [Standing.of(row) for row in rows] != [standing]:
                return False
            if not await connection.fetchval(SQL.is_open, request["key"]):
                return True
            await write(replica, connection, documents, self.close.close, replica.clock())
            await connection.execute(SQL.compare_again, account)
            await connection.execute(SQL.stop_waiting, request["key"])
        replica.outbox_wakeup.wake()
        replica.log.info("reissued", number=documents[0].cancels)
        return True

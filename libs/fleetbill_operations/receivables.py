"""Reads what is owed from the store of receivables, once that has all that was published so far."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_contracts.views.receivables import AccountBalance, InvoiceBalance, MoneyEntry, Statement
from fleetbill_core.calendar import DAY, Day
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.invoices import issued
from fleetbill_operations.running import is_service_running
from fleetbill_receivables.domain.ageing import account_balance, invoice_balances
from fleetbill_receivables.domain.allocation import Allocation, allocate
from fleetbill_receivables.domain.ledger import Document, Ledger
from fleetbill_receivables.domain.statement import money_entries, statement_of
from fleetbill_receivables.store.documents import document_of
from fleetbill_receivables.store.ledgers import all_ledgers, load_ledgers
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.ingest.positions import lag
from fleetbill_runtime.ingest.topic_guard import stop_reason
from fleetbill_runtime.kafka.cluster import ABSENT, Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.registry import has_store

SERVICE: Final = "receivables"
TIMEOUT_S: Final = 600

_READ: Final = (topics.PAYMENTS, topics.INVOICES, topics.ACCOUNTS)
_START_S: Final = 10  # how long a service that is not running gets to start
_HOW_TO_START: Final = "Start it with `fleetbill run receivables`."


@dataclass
class Receivables:
    invoices: list[InvoiceBalance] = field(default_factory=list)
    accounts: list[AccountBalance] = field(default_factory=list)
    ignored: list[tuple[Event, str]] = field(default_factory=list)  # each with its reason

    def add(self, allocation: Allocation) -> None:
        self.invoices += invoice_balances(allocation)
        self.accounts.append(account_balance(allocation))
        self.ignored += [(move.event, move.ignored) for move in allocation.movements if move.ignored]


def today() -> Day:
    return time.time_ns() // DAY


async def topic_has_payments(settings: Settings) -> bool:
    """As far as these settings can tell. The topic may be missing, or hidden from this user."""
    if settings.kafka is None:
        return False
    try:
        async with Cluster(settings) as cluster:
            code, _ = (await cluster.describe([topics.PAYMENTS]))[topics.PAYMENTS]
            return code not in ABSENT and any((await cluster.ends([topics.PAYMENTS]))[topics.PAYMENTS])
    except Exception as error:
        if not is_outage(error):
            raise
        return False


async def _catch_up(store: Store, cluster: Cluster, timeout_s: float) -> None:
    if reason := await stop_reason(store, cluster):
        raise RefusedError(reason)
    ends = await cluster.ends(_READ)
    began = last_alive = time.monotonic()
    while behind := await lag(store, ends):
        now = time.monotonic()
        if await is_running(store):
            last_alive = now
        if now - last_alive > _START_S or (now - began > timeout_s and last_alive < now):
            raise RefusedError(
                f"The receivables service is not running, and has {behind:,} records to read. {_HOW_TO_START}"
            )
        if now - began > timeout_s:
            raise RefusedError(
                f"Timed out after {timeout_s:g} s waiting for the receivables service to read {behind:,} records."
            )
        await asyncio.sleep(0.03)


@asynccontextmanager
async def current_snapshot(settings: Settings, timeout_s: float = TIMEOUT_S) -> AsyncIterator[Connection]:
    async with Store(settings, SERVICE) as store:
        if not await store.value("SELECT to_regclass('positions') IS NOT NULL"):
            raise RefusedError(f"The receivables service has never run here. {_HOW_TO_START}")
        async with Cluster(settings) as cluster:
            await _catch_up(store, cluster, timeout_s)
        async with store.transaction("repeatable_read") as connection:
            yield connection


async def _known_ledger(connection: Connection, account: str) -> Ledger:
    [ledger] = await load_ledgers(connection, [account])
    if not (ledger.documents or ledger.events or ledger.catalog_currency):
        raise RefusedError(f"There is no account {account!r} with a catalog, an invoice or a payment.")
    return ledger


@contextmanager
def no_collection() -> Iterator[None]:
    """A report has no reference cycles. Scanning it again and again as it grows would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


async def receivables(
    settings: Settings, account: str | None, day: Day, timeout_s: float = TIMEOUT_S
) -> Receivables:
    report = Receivables()
    async with current_snapshot(settings, timeout_s) as connection:
        if account is not None:
            await _known_ledger(connection, account)
        with no_collection():
            async for ledger in all_ledgers(connection, account or ""):
                allocation = allocate(ledger, day)
                if allocation.claims or allocation.movements or account:
                    report.add(allocation)
    return report


async def statement(settings: Settings, account: str, day: Day, timeout_s: float = TIMEOUT_S) -> Statement:
    async with current_snapshot(settings, timeout_s) as connection:
        return statement_of(allocate(await _known_ledger(connection, account), day))


async def journal_entries(settings: Settings, account: str | None = None) -> list[MoneyEntry]:
    """Through today. An installation that has had no payment event needs no receivables service for this."""
    if not (await _has_stored_payments(settings) or await topic_has_payments(settings)):
        return []
    day = today()
    async with current_snapshot(settings) as connection:
        return [
            entry
            async for ledger in all_ledgers(connection, account or "")
            for entry in money_entries(allocate(ledger, day))
        ]


async def issued_documents(settings: Settings) -> list[Document]:
    """Receivables has them without their lines. Where it does not run, they are read from invoicing."""
    if await is_service_running(settings, SERVICE):
        async with current_snapshot(settings) as connection:
            return [Document(*row) for row in await connection.fetch("SELECT * FROM documents")]
    async with Store(settings, "invoicing") as store:
        return [document_of(invoice) async for invoice in issued(store)]


async def _has_stored_payments(settings: Settings) -> bool:
    if not await has_store(settings, SERVICE):
        return False
    async with Store(settings, SERVICE) as store:
        return bool(await store.value("SELECT EXISTS (SELECT FROM events WHERE shelf = 0)"))

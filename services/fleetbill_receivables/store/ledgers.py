"""Reads accounts' ledgers from the store."""

from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import suppress
from typing import Final

from fleetbill_core.errors import HeldError
from fleetbill_receivables.domain.ledger import Document, Ledger
from fleetbill_runtime.event_store.loading import load_configs
from fleetbill_runtime.event_store.rows import account_hash, to_event
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection

SQL: Final = Queries("fleetbill_receivables", "store/receivables.sql")

BATCH_ACCOUNTS: Final = 200


async def note_changes(connection: Connection, accounts: Iterable[str]) -> None:
    """Lists the accounts, and has their notices checked."""
    if names := sorted(set(accounts)):
        await connection.execute(SQL.note_changes, names)


async def load_ledgers(connection: Connection, accounts: Sequence[str]) -> list[Ledger]:
    """An account that is not known has an empty one."""
    ledgers = {account: Ledger(account) for account in accounts}
    for row in await connection.fetch(SQL.documents_of, list(ledgers)):
        ledgers[row["account"]].documents.append(Document(*row))
    for row in await connection.fetch(SQL.payments_of, list(ledgers), [*map(account_hash, ledgers)]):
        ledgers[row["account"]].events.append(to_event(row))
    if not_invoiced := [account for account, ledger in ledgers.items() if account and not ledger.documents]:
        for account, config in (await load_configs(connection, not_invoiced)).items():
            with suppress(HeldError):  # It has no settings or no catalog yet.
                ledgers[account].catalog_currency = config.currency
    return list(ledgers.values())


async def all_ledgers(connection: Connection, only: str = "", after: str = "") -> AsyncGenerator[Ledger]:
    """In the order of their accounts. Use one snapshot (repeatable read)."""
    if only:
        for ledger in await load_ledgers(connection, [only] if only > after else []):
            yield ledger
        return
    while names := [
        row["account"] for row in await connection.fetch(SQL.accounts_after, after, BATCH_ACCOUNTS)
    ]:
        for ledger in await load_ledgers(connection, names):
            yield ledger
        after = names[-1]

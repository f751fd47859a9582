"""Goes through the accounts many at a time, and narrows a fault down to the account that has it."""

from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Final

from structlog.stdlib import BoundLogger

from fleetbill_invoicing.store.invoices import BOOKS, SQL
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.postgres.store import Store

BATCH_ACCOUNTS: Final = 500


async def in_batches(source: Store) -> AsyncIterator[list[str]]:
    """All accounts. Payers come last, and each account that one pays for takes room in its batch."""
    sizes = {row["payer"]: row["count"] for row in await source.fetch(BOOKS.payer_sizes)}
    names = [row["account"] for row in await source.fetch(SQL.account_names)]
    batch: list[str] = []
    room = BATCH_ACCOUNTS
    for name in sorted(names, key=lambda name: sizes.get(name, 0)):
        size = 1 + sizes.get(name, 0)
        if batch and size > room:
            yield batch
            batch, room = [], BATCH_ACCOUNTS
        batch.append(name)
        room -= size
    if batch:
        yield batch


async def narrowing(
    attempt: Callable[[list[str]], Awaitable[None]], names: list[str], log: BoundLogger | None = None
) -> dict[str, str]:
    """Tries all the accounts, and each half again if that fails. Returns the error of each that fails alone."""
    try:
        await attempt(names)
        return {}
    except Exception as error:
        if is_outage(error) or not names:
            raise
        if len(names) == 1:
            if log is not None:
                log.exception("account held by a fault", accounts=names)
            return {names[0]: f"invoicing failed on it: {describe(error)!a:.200}"}
    middle = len(names) // 2
    return await narrowing(attempt, names[:middle], log) | await narrowing(attempt, names[middle:], log)

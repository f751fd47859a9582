"""Goes through the accounts many at a time, and narrows a fault down to the account that has it."""

from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Final

from structlog.stdlib import BoundLogger

from fleetbill_invoicing.store.invoices import SQL
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.event_store.loading import families
from fleetbill_runtime.postgres.store import Store

BATCH_ACCOUNTS: Final = 500


async def in_batches(source: Store) -> AsyncIterator[list[str]]:
    """All accounts, each family in one batch."""
    names = [row["account"] for row in await source.fetch(SQL.account_names)]
    done: set[str] = set()
    for start in range(0, len(names), BATCH_ACCOUNTS):
        async with source.transaction() as connection:
            batch = sorted((await families(connection, names[start : start + BATCH_ACCOUNTS])).keys() - done)
        done.update(batch)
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

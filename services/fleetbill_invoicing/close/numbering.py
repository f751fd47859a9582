"""Invoice numbers have no gaps. Take them under the issuing lock."""

from collections.abc import Iterator
from itertools import chain, count

from fleetbill_invoicing.store.invoices import SQL
from fleetbill_runtime.postgres.store import Connection


async def free_serials(connection: Connection, year: int) -> Iterator[int]:
    """A restore can lose an invoice that never reached the topic, below one that did. Its number is used next."""
    [(highest, used)] = await connection.fetch(SQL.serials, year)
    gaps = (
        [row[0] for row in await connection.fetch(SQL.free_serials, year, highest)] if used < highest else []
    )
    return chain(gaps, count(highest + 1))

"""Reads all of an account's plan events, to show its pool as it was at an earlier close."""

from collections.abc import AsyncIterator
from typing import Final

from asyncpg import Record

from fleetbill_plans.domain.instants import CHOICES, ENDINGS
from fleetbill_runtime.event_store.rows import account_hash
from fleetbill_runtime.postgres.store import Connection

_PAGE: Final = 5000


async def in_whole_instants(
    connection: Connection, query: str, account: str, *more: object
) -> AsyncIterator[list[Record]]:
    """A page at a time. The query orders by time, and no instant is split between two pages."""
    cursor = await connection.cursor(query, account_hash(account), account, [*CHOICES, *ENDINGS], *more)
    page: list[Record] = []
    while rows := await cursor.fetch(_PAGE):
        for row in rows:
            if len(page) >= _PAGE and row["at"] != page[-1]["at"]:
                yield page
                page = []
            page.append(row)
    yield page

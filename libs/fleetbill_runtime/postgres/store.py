"""A service's own Postgres schema."""

from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, Final, Literal, Self, TypeAlias

import asyncpg

from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.postgres.connecting import NOT_SESSION_MODE, Connector
from fleetbill_runtime.rules_version import RULES_VERSION

if TYPE_CHECKING:
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Connection = asyncpg.Connection

_SESSION: Final = {
    # A frozen replica must not keep its locks.
    "idle_in_transaction_session_timeout": "30s",
    # Tables go from empty to millions of rows between two analyses, and a plan made for the empty one would stay.
    "enable_seqscan": "off",
    "enable_mergejoin": "off",
    "jit": "off",
    # A trigger compares this with the store's version, so that an older replica cannot write after an upgrade.
    "fleetbill.rules": str(RULES_VERSION),
}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def columns(rows: Iterable[Sequence[Any]]) -> list[Sequence[Any]]:
    """Rows as the arrays that `unnest` takes."""
    return list(zip(*rows, strict=True))


async def _nothing_to_reset(connection: object) -> None:
    """No session state is ever changed, so handing a connection back needs no round trip."""


class Store:
    """Connects when first used, and again after an outage or a failover."""

    def __init__(self, settings: Settings, service: str, *, writable: bool = False) -> None:
        """It prefers a primary. If it must be `writable`, it takes no other server."""
        self.service = service
        self.schema = settings.schema_of(service)
        session = {"search_path": quoted(self.schema), **_SESSION}
        self._connector = Connector(settings.postgres_of(service), self.schema, session, writable=writable)
        self._pool = asyncpg.create_pool(
            connect=self._connector.connect,
            min_size=0,
            max_size=10,
            max_inactive_connection_lifetime=60,
            command_timeout=120,
            reset=_nothing_to_reset,
        )

    async def __aenter__(self) -> Self:
        await self._pool
        return self

    async def __aexit__(self, *_: object) -> None:
        self._pool.terminate()

    async def look_for_primary(self) -> None:
        """If another server has taken over, what still waits for the old one fails, and can be tried again."""
        await (await self._connector.connect()).close(timeout=2)

    @asynccontextmanager
    async def _connection(self, timeout_s: float | None = None) -> AsyncIterator[Connection]:
        try:
            async with self._pool.acquire(timeout=timeout_s) as connection:
                yield connection
        except asyncpg.ReadOnlySQLTransactionError:
            await self._pool.expire_connections()  # Its server is no longer the primary.
            raise

    @asynccontextmanager
    async def transaction(
        self, isolation: Literal["read_committed", "repeatable_read"] = "read_committed"
    ) -> AsyncIterator[Connection]:
        async with self._connection(60) as connection, connection.transaction(isolation=isolation):
            # The check of a pooler's mode can miss when it is busy, and the mode can be changed later.
            pooled = self._connector.behind_pooler
            if pooled and await connection.fetchval("SHOW search_path") != quoted(self.schema):
                raise CannotContinueError(NOT_SESSION_MODE)
            yield connection

    async def fetch(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        async with self._connection() as connection:
            return await connection.fetch(query, *arguments)

    async def value(self, query: str, *arguments: object) -> Any:
        async with self._connection() as connection:
            return await connection.fetchval(query, *arguments)

    async def execute(self, query: str, *arguments: object, timeout_s: float | None = None) -> None:
        async with self._connection() as connection:
            await connection.execute(query, *arguments, timeout=timeout_s)

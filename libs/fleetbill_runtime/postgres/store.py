"""A service's own Postgres schema."""

from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, Final, Literal, Self, TypeAlias

import asyncpg

from fleetbill_runtime.config.settings import Settings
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
    """Connects when first used, and again after an outage."""

    def __init__(self, settings: Settings, service: str) -> None:
        self.service = service
        self.schema = settings.schema_of(service)
        self._pool = asyncpg.create_pool(
            settings.postgres_of(service),
            min_size=0,
            max_size=10,
            max_inactive_connection_lifetime=60,
            timeout=10,
            command_timeout=120,
            reset=_nothing_to_reset,
            server_settings={"search_path": quoted(self.schema), "application_name": self.schema, **_SESSION},
        )

    async def __aenter__(self) -> Self:
        await self._pool
        return self

    async def __aexit__(self, *_: object) -> None:
        self._pool.terminate()

    @asynccontextmanager
    async def transaction(
        self, isolation: Literal["read_committed", "repeatable_read"] = "read_committed"
    ) -> AsyncIterator[Connection]:
        async with self._pool.acquire(timeout=60) as connection, connection.transaction(isolation=isolation):
            yield connection

    async def fetch(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        return await self._pool.fetch(query, *arguments)

    async def value(self, query: str, *arguments: object) -> Any:
        return await self._pool.fetchval(query, *arguments)

    async def execute(self, query: str, *arguments: object, timeout_s: float | None = None) -> None:
        await self._pool.execute(query, *arguments, timeout=timeout_s)

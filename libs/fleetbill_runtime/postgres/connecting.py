"""Opens connections to the primary among a URL's hosts, and drops those to a server that it has replaced."""

import asyncio
import ssl
from collections.abc import Mapping
from typing import Any, Final

import asyncpg
from asyncpg.exceptions import TargetServerAttributeNotMatched

from fleetbill_runtime.config.postgres_url import Host, read_url
from fleetbill_runtime.errors import CannotContinueError, describe

# PgBouncer refuses most settings as start-up parameters, so they are set afterwards.
_SET_UP: Final = """
SELECT pg_backend_pid(), pg_postmaster_start_time(), count(set_config(name, value, false))
FROM unnest($1::text[], $2::text[]) AS setting (name, value)
"""
_FAILURES: Final = (OSError, asyncpg.PostgresError, asyncpg.InternalClientError)

NOT_SESSION_MODE: Final = (
    "Postgres is behind a pooler in transaction or statement mode, which would mix up the services' schemas. "
    "Use session mode, or connect to the server itself."
)


class Connector:
    def __init__(self, url: str, name: str, session: Mapping[str, str], *, writable: bool) -> None:
        """Unless it must be `writable`, a standby will do when no host is a primary."""
        self._target, self._name, self._session, self._writable = read_url(url), name, session, writable
        self._hosts = list(self._target.hosts)  # The one that worked last comes first.
        self._server_of: dict[Any, object] = {}  # by open connection, when its server started
        self.behind_pooler = False

    async def connect(self, *_: Any, **options: Any) -> Any:
        """As `asyncpg.connect`, which a pool calls."""
        failures: dict[Host, Exception] = {}
        for session in self._sessions():
            for host in list(self._hosts):
                if host in failures and not isinstance(failures[host], TargetServerAttributeNotMatched):
                    continue
                try:
                    async with asyncio.timeout(self._target.connect_timeout_s):
                        connection = await self._connect(host, session, options)
                except _FAILURES as error:
                    failures[host] = error
                else:
                    self._hosts.sort(key=lambda other: other != host)
                    return connection
        [first, *others] = failures.values()
        if isinstance(first, asyncpg.PostgresError) and not others:
            raise first
        causes = "; ".join(f"{host}: {_cause(error)}" for host, error in failures.items())
        raise ConnectionError(f"cannot connect to Postgres at {causes}")

    def _sessions(self) -> list[str]:
        if self._writable:
            return ["read-write"]
        return (
            ["read-write", "any"] if self._target.session in (None, "any") else [self._target.session or ""]
        )

    async def _open(self, host: Host, session: Any, options: dict[str, Any]) -> Any:
        return await asyncpg.connect(
            self._target.dsn,
            host=host.name,
            port=host.port,
            ssl=True if self._target.system_roots else None,
            target_session_attrs=session,
            server_settings={"application_name": self._name},
            **options,
        )

    async def _connect(self, host: Host, session: str, options: dict[str, Any]) -> Any:
        connection = await self._open(host, session, options)
        try:
            process, server, _ = await connection.fetchrow(
                _SET_UP, [*self._session], [*self._session.values()]
            )
            if process != connection.get_server_pid() and not self.behind_pooler:
                await _require_session_mode(connection, await self._open(host, session, options), process)
                self.behind_pooler = True
        except BaseException:
            connection.terminate()
            raise
        # A server that hangs never closes its connections, and they would hang with it.
        for other, its_server in list(self._server_of.items()):
            if its_server != server or other.is_closed():
                del self._server_of[other]
                other.terminate()
        self._server_of[connection] = server
        return connection


async def _require_session_mode(first: Any, second: Any, process: int) -> None:
    """In any other mode, the pooler lends the second client the server process that the first one has just used."""
    try:
        await second.execute("BEGIN")
        # As simple queries, because prepared statements are among the things that such a pooler mixes up.
        query = f"SELECT WHERE pg_backend_pid() = {process:d}"
        if (await second.execute(query), await first.execute(query)) != ("SELECT 0", "SELECT 1"):
            raise CannotContinueError(NOT_SESSION_MODE)
        await second.execute("ROLLBACK")
    finally:
        second.terminate()


def _cause(error: Exception) -> str:
    if isinstance(error, TargetServerAttributeNotMatched):
        return "it is a standby or read-only, or not what target_session_attrs asks for"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"certificate verify failed ({error.verify_message}); name its authority in sslrootcert"
    return describe(error)

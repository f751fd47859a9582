"""Brings a schema up to date. Safe with several replicas starting at once."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Final

import asyncpg

from fleetbill_runtime.errors import CannotContinueError, NotAllowedError
from fleetbill_runtime.postgres.store import Connection, Store, quoted

_TIMEOUT_S: Final = 24 * 3600  # A script may rewrite a large table, and the other replicas wait for it.


def _scripts(folders: Sequence[str]) -> Iterator[tuple[str, str]]:
    for folder in folders:
        package, _, path = folder.partition("/")
        for script in sorted(files(package).joinpath(path).iterdir(), key=lambda file: file.name):
            if script.name.endswith(".sql"):
                yield f"{folder}/{script.name}", script.read_text()


async def _prepare(connection: Connection, schema: str) -> None:
    role, encoding = (await connection.fetch("SELECT current_user, current_setting('server_encoding')"))[0]
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise CannotContinueError(
            f"The database of {schema} is encoded in {encoding}, which cannot hold every name. Create it as UTF8."
        )
    try:
        # A role that was given its schema may not be allowed to ask for one, even with IF NOT EXISTS.
        if not await connection.fetchval("SELECT true FROM pg_namespace WHERE nspname = $1", schema):
            await connection.execute(f"CREATE SCHEMA {quoted(schema)}")
        await connection.execute(
            f"CREATE TABLE IF NOT EXISTS {quoted(schema)}.migrations"
            " (name text PRIMARY KEY, at timestamptz NOT NULL DEFAULT now())"
        )
    except asyncpg.InsufficientPrivilegeError:
        raise NotAllowedError(
            f"The Postgres role {role} may not create the tables of {schema}. Give it the schema "
            f"(CREATE SCHEMA {quoted(schema)} AUTHORIZATION {quoted(role)}), or use the role that has it."
        ) from None


async def applied_migrations(source: Store | Connection, schema: str, folders: Sequence[str]) -> set[str]:
    """Raises CannotContinueError if this program does not know them all."""
    applied = {row["name"] for row in await source.fetch("SELECT name FROM migrations")}
    if unknown := sorted(applied - dict(_scripts(folders)).keys()):
        raise CannotContinueError(
            f"The store {schema} was migrated by a newer fleetbill ({unknown[-1]}). Run that version."
        )
    return applied


async def migrate(store: Store, folders: Sequence[str]) -> None:
    """Each folder is "package/path", and holds numbered .sql files that are never edited once released."""
    scripts = dict(_scripts(folders))
    async with store.transaction() as connection:
        await connection.execute(
            "SELECT pg_advisory_xact_lock(hashtext($1), 0)", store.schema, timeout=_TIMEOUT_S
        )
        await _prepare(connection, store.schema)
        applied = await applied_migrations(connection, store.schema, folders)
        for name, script in scripts.items():
            if name not in applied:
                await connection.execute(script, timeout=_TIMEOUT_S)
                await connection.execute("INSERT INTO migrations (name) VALUES ($1)", name)

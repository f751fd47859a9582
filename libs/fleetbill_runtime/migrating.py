"""Brings a schema up to date. Safe with several replicas starting at once."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.store import Store, quoted


def _scripts(folders: Sequence[str]) -> Iterator[tuple[str, str]]:
    for folder in folders:
        package, _, path = folder.partition("/")
        for script in sorted(files(package).joinpath(path).iterdir(), key=lambda one: one.name):
            if script.name.endswith(".sql"):
                yield f"{folder}/{script.name}", script.read_text()


async def migrate(store: Store, folders: Sequence[str]) -> None:
    """Each folder is "package/path", and holds numbered .sql files that are never edited once released."""
    scripts = dict(_scripts(folders))
    async with store.transaction() as connection:
        await connection.execute("SELECT pg_advisory_xact_lock(hashtext($1), 0)", store.schema)
        # A role that was given its schema may not be allowed to ask for one, even with IF NOT EXISTS.
        if not await connection.fetchval("SELECT true FROM pg_namespace WHERE nspname = $1", store.schema):
            await connection.execute(f"CREATE SCHEMA {quoted(store.schema)}")
        await connection.execute(
            "CREATE TABLE IF NOT EXISTS migrations (name text PRIMARY KEY, at timestamptz NOT NULL DEFAULT now())"
        )
        applied = {row["name"] for row in await connection.fetch("SELECT name FROM migrations")}
        if unknown := sorted(applied - scripts.keys()):
            raise CannotContinueError(
                f"The store {store.schema} was migrated by a newer fleetbill ({unknown[-1]}). Run that version."
            )
        for name, script in scripts.items():
            if name not in applied:
                await connection.execute(script)
                await connection.execute("INSERT INTO migrations (name) VALUES ($1)", name)

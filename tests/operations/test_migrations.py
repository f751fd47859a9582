import asyncio
from contextlib import AsyncExitStack

import asyncpg
import pytest

from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.migrations import migrate
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from tests.operations.probing import logged


@pytest.fixture
def settings(servers, namespace):
    return Settings(postgres=servers.postgres, namespace=namespace)


@pytest.mark.parametrize("name", ALL_SERVICES)
async def test_replicas_that_start_at_once_migrate_once(settings, name):
    async with AsyncExitStack() as stack:
        stores = [await stack.enter_async_context(Store(settings, name)) for _ in range(5)]
        await asyncio.gather(*(store.value("SELECT 1") for store in stores))
        await asyncio.gather(*(migrate(store, service_named(name).migrations) for store in stores))
        assert await stores[0].value("SELECT count(DISTINCT at) FROM migrations") == 1


async def test_an_upgrade_keeps_the_rows_and_one_that_fails_changes_nothing(settings, tmp_path, monkeypatch):
    package = tmp_path / settings.namespace
    (package / "steps").mkdir(parents=True)
    (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    folders = [f"{package.name}/steps"]
    async with Store(settings, "sims") as store:
        (package / "steps/0001.sql").write_text("CREATE TABLE t (a int); INSERT INTO t VALUES (1);")
        await migrate(store, folders)

        (package / "steps/0002.sql").write_text("ALTER TABLE t ADD b int DEFAULT 2;")
        (package / "steps/0003.sql").write_text("UPDATE t SET a = 1 / 0;")
        with pytest.raises(asyncpg.DivisionByZeroError):
            await migrate(store, folders)
        assert await store.value("SELECT t::text FROM t") == "(1)"

        (package / "steps/0003.sql").write_text("UPDATE t SET a = a + 10;")
        for _ in range(2):
            await migrate(store, folders)
        assert await store.value("SELECT t::text FROM t") == "(11,2)"


def test_an_older_program_refuses_a_newer_store(unstarted):
    async def migrate_beyond():
        async with Store(unstarted.settings, "rating") as store:
            await migrate(store, service_named("rating").migrations)
            await store.execute("INSERT INTO migrations (name) VALUES ('9999_later.sql')")

    asyncio.run(migrate_beyond())
    process = unstarted.start("rating", wait=False)
    assert process.wait(60) == 1
    refusal = "was migrated by a newer fleetbill (9999_later.sql)"
    assert refusal in logged(process, "stopped")["reason"]
    assert refusal in unstarted.command("rebuild", "rating", status=1).stderr

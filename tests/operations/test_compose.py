"""One composed installation, with three replicas of sims, that has billed the examples' April."""

import asyncio
import json
import re

import asyncpg
import pytest

from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.postgres.migrations import migrate
from fleetbill_runtime.postgres.store import Store
from tests.operations.composed import SERVICES, Composed
from tests.operations.probing import APRIL_TOTALS, EXAMPLES, ROOT, get, log_lines, logged, metric
from tests.support.installation import eventually

FILES = [path.name for path in EXAMPLES]


def documented(script):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.DOTALL)
    [block] = [text for text in blocks if f"/fleetbill/{script}" in text]
    return re.sub(r"^docker compose (stop|start) .*$", "", block, flags=re.MULTILINE)


def until_up(composed, name):
    for process in composed.replicas[name]:
        eventually(
            lambda process=process: process.poll() is not None or '"ready"' in process.log.read_text(), 180
        )
        eventually(lambda process=process: composed.passes_health_check(name, process))


def sql(composed, role, query):
    async def ask():
        connection = await asyncpg.connect(composed.secret(f"{role}_postgres"))
        try:
            return await connection.fetch(query)
        finally:
            await connection.close()

    return asyncio.run(ask())


@pytest.fixture(scope="module")
def composed(tmp_path_factory):
    with Composed(tmp_path_factory.mktemp("composed")) as composed:
        composed.start_servers()
        for name in (*SERVICES, "sims", "sims"):
            composed.start(name)
        for name in SERVICES:
            until_up(composed, name)
        composed.cli("publish", *FILES)
        composed.cli("close", "2026-04")
        yield composed


def test_each_service_in_its_own_container_bills_the_examples(composed):
    assert sorted(SERVICES) == sorted(ALL_SERVICES)
    invoices = json.loads(composed.cli("invoices", "--period", "2026-04", "--json"))
    assert {invoice["account"]: invoice["total"] for invoice in invoices} == APRIL_TOTALS
    url = logged(composed.replicas["sims"][2], "ready")["url"]
    eventually(lambda: metric(url, "fleetbill_replicas") == 3)


def test_the_operators_token_opens_the_portal_which_reaches_the_services(composed):
    token = json.loads(composed.cli("token", "create", "--json"))["token"]
    url = logged(composed.replicas["portal"][0], "ready")["url"]
    assert get(url, "/v1/invoices").status_code == 401
    assert APRIL_TOTALS["acme"] in get(url, "/v1/invoices", authorization=f"Bearer {token}").text


@pytest.mark.parametrize("role", SERVICES)
def test_a_role_reaches_its_own_schema_only(composed, role):
    assert sql(composed, role, f"SELECT * FROM fleetbill_{role}.migrations")
    others = [f"SELECT FROM fleetbill_{other}.migrations" for other in SERVICES if other != role]
    for query in (*others, "CREATE SCHEMA more", "CREATE TABLE public.more ()"):
        with pytest.raises(asyncpg.InsufficientPrivilegeError):
            sql(composed, role, query)


def test_the_roles_container_may_run_again_and_changes_nothing(composed):
    composed.run_roles_container()
    assert sql(composed, "consumption", "SELECT FROM fleetbill_consumption.migrations") != []


@pytest.mark.parametrize("namespace", ["fleetbill", "other"])
async def test_a_role_that_lacks_its_schema_is_told_how_to_get_it(composed, namespace):
    async with Store(
        Settings(postgres=composed.secret("users_postgres"), namespace=namespace), "sims"
    ) as store:
        with pytest.raises(CannotContinueError, match=f'CREATE SCHEMA "{namespace}_sims" AUTHORIZATION'):
            await migrate(store, [])


def test_logs_are_json_and_hold_no_secret(composed):
    passwords = [re.search(r":(\w+)@", composed.secret(f"{name}_postgres"))[1] for name in SERVICES]
    for process in (replica for name in SERVICES for replica in composed.replicas[name]):
        assert {line["level"] for line in log_lines(process)} <= {"info", "warning"}
        assert not any(
            secret in process.log.read_text() for secret in (*passwords, composed.secret("service_token"))
        )


def test_the_documented_backup_and_restore_bring_a_store_back_and_it_catches_up(composed):
    numbers = "SELECT number FROM fleetbill_invoicing.invoices ORDER BY 1"
    composed.shell(documented("backup.sh"))
    april = sql(composed, "invoicing", numbers)
    composed.cli("close", "2026-05")
    issued = composed.cli("invoices", "--json")
    assert len(sql(composed, "invoicing", numbers)) > len(april)

    assert composed.stop("invoicing") == [0]
    sql(composed, "invoicing", "CREATE TABLE fleetbill_invoicing.of_a_later_version ()")
    composed.shell(documented("restore.sh"))
    assert sql(composed, "invoicing", numbers) == april
    assert not sql(composed, "invoicing", "SELECT FROM pg_tables WHERE tablename = 'of_a_later_version'")

    composed.start("invoicing")
    assert json.loads(composed.cli("close", "2026-05", "--json"))["issued"] == 0
    assert composed.cli("invoices", "--json") == issued


def test_a_backup_that_is_cut_short_or_of_another_service_changes_nothing(composed):
    count = "SELECT count(*) FROM fleetbill_users.events"
    # Through a pipe, as with Docker. A file would end in a spare table of contents, which may be cut unharmed.
    composed.shell(documented("backup.sh").replace(" > ", " | cat > "))
    assert composed.stop("users") == [0]
    before = sql(composed, "users", count)
    restore = documented("restore.sh").replace("fleetbill_invoicing", "fleetbill_users")
    assert "does not hold that schema" in composed.shell(restore, status=3)
    composed.shell("head -c -200 users.dump > short.dump")
    assert "end of file" in composed.shell(restore.replace("invoicing.dump", "short.dump"), status=1)
    assert sql(composed, "users", count) == before
    assert before[0][0] > 0

    # With no more than the service's own role.
    as_users = re.sub(r"'[^']*dbname[^']*'", composed.secret("users_postgres"), restore)
    sql(composed, "users", "DELETE FROM fleetbill_users.events")
    composed.shell(as_users.replace("invoicing.dump", "users.dump"))
    assert sql(composed, "users", count) == before
    composed.start("users")
    until_up(composed, "users")

"""URLs as psql takes them, and PgBouncer."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from fleetbill_runtime.config.postgres_url import Host, read_url
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError
from fleetbill_runtime.postgres.store import Store
from tests.faults.proxy import HOST, free_port
from tests.guarantees.small import APRIL, device, opened, totals
from tests.support.installation import eventually


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("postgresql://me@one,two:5433/db", [Host("one", None), Host("two", 5433)]),
        ("postgresql://me@one/db?port=6432", [Host("one", 6432)]),
        ("postgresql:///db?host=one,two&port=1,2", [Host("one", 1), Host("two", 2)]),
        ("postgresql://%2Frun%2Fpostgresql/db", [Host("/run/postgresql", None)]),
        ("postgresql://[::1]:5432/db", [Host("::1", 5432)]),
        ("postgresql:///db", [Host(None, None)]),
    ],
)
def test_hosts_are_read_as_psql_reads_them(url, hosts):
    assert read_url(url).hosts == hosts


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("connect_timeout=soon", "whole number of seconds"),
        ("sslrootcert=system&sslmode=require", "needs sslmode=verify-full"),
        ("channel_binding=require&sslmode=disable", "needs TLS"),
        ("require_auth=scram-sha-256", "require_auth is not supported"),
        ("gssencmode=require", "must be one of disable, prefer"),
    ],
)
def test_a_check_that_the_url_asks_for_is_never_dropped_in_silence(query, cause):
    with pytest.raises(ValueError, match=cause):
        read_url(f"postgresql://db/billing?{query}")


async def test_hosts_that_refuse_or_hang_are_passed_over(servers):
    address = urlsplit(servers.postgres).netloc.rpartition("@")[2]
    with socket.create_server((HOST, 0)) as silent:
        bad_hosts = f"{HOST}:{free_port()},{HOST}:{silent.getsockname()[1]}"
        options = "connect_timeout=2&channel_binding=prefer&keepalives=1&options=-c%20work_mem%3D7MB"
        url = f"{servers.postgres.replace(address, f'{bad_hosts},{address}')}?{options}"
        async with Store(Settings(postgres=url), "sims") as store:
            assert await store.value("SHOW work_mem") == "7MB"


@pytest.fixture
def pgbouncer(servers):
    """Gives the URL of a database for each pool mode."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "Debian's package pgbouncer is not installed"
    url, port = urlsplit(servers.postgres), free_port()
    database = f"host={url.hostname} port={url.port} dbname={url.path[1:]} pool_size=100"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "users").write_text(f'"{url.username}" "{url.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\nsession = {database}\ntransaction = {database} pool_mode=transaction\n"
            f"[pgbouncer]\nlisten_addr = {HOST}\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = {folder}/users\n"
        )
        user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        if user:
            shutil.chown(folder, user)
        with subprocess.Popen([program, "--quiet", folder / "pgbouncer.ini"], user=user) as process:
            try:
                eventually(lambda: listens(port))
                yield lambda mode: f"postgresql://{url.username}:{url.password}@{HOST}:{port}/{mode}"
            finally:
                process.kill()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def test_billing_works_through_pgbouncer_in_session_mode(unstarted, pgbouncer):
    unstarted.env |= {"FLEETBILL_POSTGRES": pgbouncer("session"), "FLEETBILL_KAFKA_COMPRESSION": "gzip"}
    unstarted.start()
    unstarted.publish([*opened("acme"), device("acme")])
    unstarted.close(APRIL)
    assert totals(unstarted, "acme") == {APRIL: "10.00"}
    unstarted.stop()


async def test_pgbouncer_in_transaction_mode_is_refused(pgbouncer):
    async with Store(Settings(postgres=pgbouncer("transaction")), "sims") as store:
        with pytest.raises(CannotContinueError, match="Use session mode"):
            await store.value("SELECT 1")

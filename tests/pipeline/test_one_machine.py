"""`up` and `demo`, as a newcomer runs them."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.support.installation import COMMAND, eventually

EXAMPLES = Path(__file__).parents[2] / "examples"
FILES = [EXAMPLES / name for name in ("catalog.toml", "accounts.toml", "events.jsonl")]


def bare(folder, **more):
    env = {name: value for name, value in os.environ.items() if not name.startswith("FLEETBILL_")}
    return {**env, "XDG_DATA_HOME": str(folder), **more}


def fleetbill(env, *arguments):
    done = subprocess.run(
        [*COMMAND, *arguments, "--json"], env=env, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextmanager
def up(env, folder):
    (folder / "fleetbill/env").unlink(missing_ok=True)
    process = subprocess.Popen([*COMMAND, "up", "--port", "0"], env=env)
    try:
        eventually(lambda: process.poll() is not None or (folder / "fleetbill/env").exists(), 180)
        assert process.poll() is None
        yield process, psutil.Process(process.pid).children(recursive=True)
    finally:
        process.kill()
        process.wait()


def all_gone(children):
    return not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children)


def test_up_keeps_its_data_across_restarts_and_leaves_no_process(tmp_path):
    env = bare(tmp_path)
    with up(env, tmp_path) as (process, children):
        fleetbill(env, "publish", *FILES)
        assert fleetbill(env, "close", "2026-05")["issued"] > 0
        invoices = fleetbill(env, "invoices")
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert children and all_gone(children)
    with up(env, tmp_path) as (process, children):
        assert fleetbill(env, "close", "2026-05")["issued"] == 0
        assert fleetbill(env, "invoices") == invoices
    eventually(lambda: all_gone(children))


def test_up_starts_no_server_where_both_are_configured(tmp_path, servers, namespace):
    with up(bare(tmp_path, **servers.env, FLEETBILL_NAMESPACE=namespace), tmp_path) as (process, children):
        assert children == []
        status = fleetbill(bare(tmp_path), "status")
        assert all(service["alive"] for service in status["services"].values())
        process.terminate()
        assert process.wait(30) == 0


def test_the_demo_bills_all_four_meters_and_shows_late_lines(tmp_path, servers):
    lines = [
        line
        for invoice in fleetbill(bare(tmp_path, **servers.env), "demo", "--exit")
        for line in invoice["lines"]
    ]
    assert {line["meter"] for line in lines} >= {"devices", "plans", "sims", "users"}
    assert any(line["late"] for line in lines)

"""`up` and `demo`, as a newcomer runs them."""

import json
import signal
import subprocess
from pathlib import Path

import psutil

from tests.support.forked import COMMAND
from tests.support.installation import eventually
from tests.support.one_machine import bare, up

EXAMPLES = Path(__file__).parents[2] / "examples"
FILES = [EXAMPLES / name for name in ("catalog.toml", "accounts.toml", "events.jsonl")]


def fleetbill(env, *arguments):
    done = subprocess.run(
        [*COMMAND, *arguments, "--json"], env=env, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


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


def test_the_demo_bills_every_meter_and_shows_late_lines(tmp_path, servers):
    lines = [
        line
        for invoice in fleetbill(bare(tmp_path, **servers.env), "demo", "--exit")
        for line in invoice["lines"]
    ]
    assert {line["meter"] for line in lines} >= {"devices", "plans", "sims", "users", "consumption"}
    assert any(line["late"] for line in lines)

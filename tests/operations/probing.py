"""Looks at a running service as a probe or a scraper does, and at the project's own files."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
from aiokafka.admin import AIOKafkaAdminClient
from prometheus_client.parser import text_string_to_metric_families

from tests.support.installation import eventually

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
EXAMPLES = [ROOT / "examples" / name for name in ("catalog.toml", "accounts.toml", "events.jsonl")]
APRIL_TOTALS = {"acme": "162.44", "polder": "49.00"}

_client = httpx.Client(trust_env=False, timeout=30, verify=False)  # Plain HTTP only: no certificates to load.


def get(url, path, **headers):
    return _client.get(url + path, headers=headers)


def samples(url):
    families = text_string_to_metric_families(get(url, "/metrics").text)
    return [sample for family in families for sample in family.samples]


def metric(url, name, **labels):
    """None if it is left out."""
    values = [
        sample.value
        for sample in samples(url)
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    assert len(values) <= 1
    return values[0] if values else None


def log_lines(process):
    """Fails on a line that is not JSON."""
    return [json.loads(line) for line in process.log.read_text().split("\n")[:-1]]


def logged(process, event):
    """Waits for such a line."""
    return eventually(lambda: [line for line in log_lines(process) if line["event"] == event])[0]


def administer(kafka, work):
    """Returns what `work` returns, given an admin client."""

    async def connected():
        admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
        try:
            await admin.start()
            return await work(admin)
        finally:
            await admin.close()

    return asyncio.run(connected())


def tool(name, *arguments, status=0, env=None, **options):
    """Runs a checker: the one in this Python environment, if it has one."""
    programs = str(Path(sys.executable).parent)
    # Other builds of kubectl ask a cluster for its version, whatever the command.
    program = shutil.which(
        name, path=programs if name == "kubectl" else programs + os.pathsep + os.environ["PATH"]
    )
    assert program, f"{name} is not installed"
    done = subprocess.run(
        [program, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def table_under(page, heading):
    """The rows of the first table after a heading, each cell as the list of its `code` words."""
    after = (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1]
    rows = re.search(r"(^\|.*\n)+", after, re.MULTILINE)[0].splitlines()[2:]
    return [[re.findall(r"`([^`]+)`", cell) for cell in row.split("|")[1:-1]] for row in rows]

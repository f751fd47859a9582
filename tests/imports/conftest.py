import subprocess
import sys
from itertools import count
from types import SimpleNamespace

import pytest

from fleetbill_files.imports.importing import Kind, imported
from fleetbill_files.imports.options import Options


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes or a workbook under a new name."""
    numbers = count(1)

    def save(content):
        path = tmp_path / f"export-{next(numbers)}.csv"
        if hasattr(content, "save"):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def run(saved):
    """Imports a file for the account acme, unless the options name another."""

    def run(kind, content, **options):
        with imported(Kind(kind), saved(content), Options(**{"account": "acme"} | options)) as (
            summary,
            made,
        ):
            events = list(made)
        return SimpleNamespace(
            summary=summary,
            events=events,
            facts=[
                (each["subject"], each["type"].removeprefix("fleetbill."), each["time"]) for each in events
            ],
            volumes=[each["data"].get("bytes") for each in events],
            warnings=" ".join(summary.warnings()),
        )

    return run


@pytest.fixture
def fleetbill_command():
    def call(*arguments, **options):
        command = [sys.executable, "-m", "fleetbill_cli", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, timeout=120, **options)

    return call

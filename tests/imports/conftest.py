import json
from itertools import count
from types import SimpleNamespace

import pytest

from fleetbill_files.imports.importing import Kind, imported
from fleetbill_files.imports.options import Options
from tests.imports.billed import Sent
from tests.support.forked import fleetbill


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

    def run(kind, content, installation=None, agrees=False, **options):
        path, options = saved(content), Options(**{"account": "acme"} | options)
        with imported(
            Kind(kind), path, options, installation=installation, confirm=lambda _: agrees
        ) as result:
            summary, events = result[0], list(result[1])
        if installation:
            installation.send(events)
        return SimpleNamespace(
            path=path,
            summary=summary,
            events=events,
            facts=[
                (each["subject"], each["type"].removeprefix("fleetbill."), each["time"]) for each in events
            ],
            volumes=[each["data"].get("bytes") for each in events],
            warnings=" ".join(summary.warnings()),
        )

    return run


@pytest.fixture(params=["installation", "exports", "last export", "printed events"])
def monthly(request, run, saved):
    """Imports one file after another, each compared with what went before in one of the ways there are."""
    installation, earlier = Sent(), []

    def monthly(kind, content, **options):
        if request.param == "installation":
            return run(kind, content, installation, **options)
        outcome = run(
            kind, content, previous=earlier[-1:] if request.param == "last export" else earlier, **options
        )
        printed = "".join(json.dumps(event) + "\n" for event in outcome.events)
        earlier.append(saved(printed) if request.param == "printed events" else outcome.path)
        return outcome

    return monthly


@pytest.fixture
def fleetbill_command():
    return fleetbill

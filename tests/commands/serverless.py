"""Runs a command that needs no server, as a user would."""

import json
import subprocess
import sys


def fleetbill(*arguments, **options):
    command = [sys.executable, "-m", "fleetbill_cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=120, **options)


def simulate(events, *arguments, through="2026-04"):
    lines = "".join(json.dumps(event) + "\n" for event in events)
    return fleetbill("simulate", "-", "--through", through, *arguments, input=lines)


def rows(text):
    """Lines with their padding taken out."""
    return [" ".join(line.split()) for line in text.splitlines()]

"""Runs a command that needs no server, as a user would."""

import json

from tests.support.forked import fleetbill


def simulate(events, *arguments, through="2026-04"):
    lines = "".join(json.dumps(event) + "\n" for event in events)
    return fleetbill("simulate", "-", "--through", through, *arguments, input=lines)


def rows(text):
    """Lines with their padding taken out."""
    return [" ".join(line.split()) for line in text.splitlines()]

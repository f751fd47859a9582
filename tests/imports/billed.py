"""What imported events come to, with the catalog of examples/imports and a second rate plan."""

import json
import tomllib
from collections import Counter
from fractions import Fraction
from pathlib import Path

from fleetbill_contracts.events import parse_event
from fleetbill_metering.event_set import EventSet
from tests.support.billing import simulate

EXAMPLES = Path(__file__).parents[2] / "examples" / "imports"
ACCOUNT = json.loads((EXAMPLES / "account.jsonl").read_text())
CATALOG = tomllib.loads((EXAMPLES / "catalog.toml").read_text())
CATALOG["sims"]["rate_plans"].append({"name": "iot-100", "access_fee": "9"})
SETUP = [ACCOUNT, ACCOUNT | {"type": "fleetbill.catalog.published", "subject": "default", "data": CATALOG}]


def quantities(item, *outcomes):
    """By month and SKU, through June."""
    invoices = simulate([*SETUP, *(event for outcome in outcomes for event in outcome.events)], "2026-06")
    lines = (line for invoice in invoices for line in invoice.lines if line.item == item)
    return {(line.period[5:], line.sku): str(line.quantity) for line in lines}


def counting(*outcomes):
    """The events that are not voided. None may be a dead letter."""
    events = EventSet()
    for outcome in outcomes:
        assert all(events.add(parse_event(event)) for event in outcome.events)
    return [
        event for topic in events.standing().values() for of_account in topic.values() for event in of_account
    ]


def billed_bytes(*outcomes):
    return sum(event.data.get("bytes", 0) for event in counting(*outcomes))


def consumed(*outcomes):
    sums = Counter()
    for event in counting(*outcomes):
        if event.type == "consumption.recorded":
            sums["/".join(filter(None, (event.data["metric"], event.data.get("variant"))))] += Fraction(
                event.data["quantity"]
            )
    return dict(sums)


class Sent:
    """An installation in memory, which has the setup and what `send` was given."""

    def __init__(self, setup=SETUP):
        self._events = []
        self.send(setup)

    def send(self, events):
        self._events += map(parse_event, events)

    def events(self, topic, accounts):
        return [event for event in self._events if event.topic == topic and event.account in {"", *accounts}]

    def records(self, topic, subjects, months):
        return self.events(topic, {account for account, _ in subjects})

"""All the worked cases at once in one installation, each under account and catalog names of its own."""

import copy
import random

import pytest

from tests.support.cases import CASES, assert_as_expected, case_through
from tests.support.installation import Installation


def renamed(name, event):
    event = copy.deepcopy(event)
    data = event["data"]
    event["source"] = f"{name}/{event['source']}"
    if event["type"] == "fleetbill.catalog.published":
        event["subject"] = f"{name}/{event['subject']}"
        data.pop("name", None)
    elif event["type"] == "fleetbill.account.configured":
        data.setdefault("catalog", "default")
    for field in ("account", "environment_of", "billed_to", "catalog", "source"):
        if data.get(field):
            data[field] = f"{name}/{data[field]}"
    return event


@pytest.fixture(scope="module")
def issued(servers, tmp_path_factory):
    after = {}
    for name, case in CASES.items():
        closed = ""
        for step in case["steps"]:
            closed = step.get("close", closed)
            after.setdefault(closed, []).extend(renamed(name, event) for event in step.get("events", []))
    chance = random.Random(1)
    with Installation(
        servers.env, f"cases{random.SystemRandom().getrandbits(40):x}", tmp_path_factory.mktemp("cases")
    ) as running:
        running.start()
        for month, events in sorted(after.items()):
            if month:
                assert running.close(month).held == {}
            events += chance.sample(events, len(events) // 3)
            running.publish(chance.sample(events, len(events)))
        return running.invoices


def as_in_the_case(name, invoice):
    invoice = invoice.model_copy(deep=True)
    invoice.account = invoice.account.removeprefix(f"{name}/")
    for line in invoice.lines:
        line.for_account = line.for_account and line.for_account.removeprefix(f"{name}/")
    return invoice


@pytest.mark.parametrize("name", CASES)
def test_the_services_give_a_worked_case_its_invoices(issued, name):
    own = [
        as_in_the_case(name, invoice)
        for invoice in issued
        if invoice.account.startswith(f"{name}/") and invoice.period <= case_through(CASES[name])
    ]
    assert_as_expected(CASES[name]["invoices"], own)

"""What people see first: the example files, the samples in the reference, and the demo's fleet."""

import json
import re
import shlex
from datetime import date
from pathlib import Path

import pytest

from fleetbill_cli.demo_fleet import demo_events
from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.topics import ALL, TOPIC_OF
from fleetbill_core.calendar import parse_month
from fleetbill_documents.ubl.obstacles import obstacles
from fleetbill_files.events import read_events
from fleetbill_simulation.warnings import warnings_of
from tests.commands.serverless import fleetbill
from tests.support.billing import Books

ROOT = Path(__file__).parents[2]
FILES = [ROOT / "examples" / name for name in ("catalog.toml", "accounts.toml", "events.jsonl")]
METERS = {"devices", "plans", "sims", "users"}
CONTRACT_ITEMS = {"sim_roaming", "consumption", "discount", "commitment"}


def test_the_examples_bill_all_four_meters_and_raise_no_warning():
    done = fleetbill("simulate", *FILES, "--through", "2026-04", "--json")
    acme, polder = (Invoice.model_validate(one) for one in json.loads(done.stdout))
    assert (done.returncode, done.stderr) == (0, "")
    assert {line.meter for line in acme.lines} >= METERS
    assert (acme.subtotal, acme.total, polder.total) == ("136.50", "162.44", "49.00")
    assert [*obstacles(acme), *obstacles(polder)] == []


def test_the_resellers_example_shows_each_kind_of_contract_line_and_raises_no_warning():
    files = [FILES[0], *(ROOT / "examples" / name for name in ("reseller.toml", "reseller.jsonl"))]
    done = fleetbill("simulate", *files, "--through", "2026-04", "--json")
    [invoice] = (Invoice.model_validate(one) for one in json.loads(done.stdout))
    assert (done.returncode, done.stderr, invoice.account, invoice.total) == (0, "", "delta", "37.60")
    assert {line.item for line in invoice.lines} >= CONTRACT_ITEMS


def test_the_serverless_commands_in_the_examples_readme_succeed():
    commands = re.findall(
        r"^fleetbill ((?:simulate|catalog) .*)", (ROOT / "examples/README.md").read_text(), re.M
    )
    assert commands
    for command in commands:
        assert fleetbill(*shlex.split(command), cwd=ROOT).returncode == 0, command


def test_the_samples_in_the_reference_are_valid(tmp_path):
    samples = re.findall(r"```(?:toml|json)\n(.*?)```", (ROOT / "docs/events.md").read_text(), re.S)
    for number, sample in enumerate(samples):
        (tmp_path / str(number)).write_text(sample)
    kinds = {found.event.type for found in read_events(list(map(str, tmp_path.iterdir())), published=None)}
    assert kinds == {"device.enrolled", "event.voided", "catalog.published", "account.configured"}


def test_the_reference_names_every_type_topic_and_invoice_field():
    named = set(re.findall(r"`([^`\n]+)`", (ROOT / "docs/events.md").read_text()))
    assert {*TOPIC_OF, *ALL, *Invoice.model_fields, *Line.model_fields} - named == set()


@pytest.mark.parametrize(
    ("today", "first", "second"),
    [
        (date(2027, 1, 1), "2026-11", "2026-12"),
        (date(2027, 3, 31), "2027-01", "2027-02"),
        (date(2028, 4, 15), "2028-02", "2028-03"),
    ],
)
def test_the_demo_bills_two_months_and_the_second_corrects_the_first(today, first, second):
    on_time, late = demo_events(today)
    books = Books()
    books.publish(on_time)
    earlier = books.close(first)
    books.publish(late)
    later = books.close(second)

    assert (on_time, late) == demo_events(today)
    assert len({event["id"] for event in on_time + late}) == len(on_time + late) < 3000
    assert max(event["time"] for event in on_time) < today.isoformat()
    assert books.held == {}
    assert warnings_of(books, parse_month(second)) == []
    assert "data_threshold" in {cause.kind for cause in books.metered["coach", "sims"].causes}
    assert [one for metered in books.metered.values() for one in metered.ignored] == []
    for month, invoices in ((first, earlier), (second, later)):
        assert [(one.account, one.period) for one in invoices] == [
            (account, month) for account in ("delta", "kestrel", "linden", "polder")
        ]
        assert {line.item for line in invoices[0].lines} >= CONTRACT_ITEMS
        assert {line.meter for line in invoices[1].lines} == METERS
        assert [reason for one in invoices for reason in obstacles(one)] == []
    assert {line.item for one in later for line in one.lines if line.late} == {"sim_overage", "device_days"}
    assert {line.item for one in books.invoices for line in one.lines} >= {
        *("plan_usage", "plan_purchase", "plan_credits", "sim_term", "licence_monthly", "user_minimum")
    }


def test_the_examples_published_twice_bill_what_simulate_shows(installation):
    for _ in range(2):
        installation.command("publish", *map(str, FILES))
    installation.close("2026-04")
    totals = {invoice.account: invoice.total for invoice in installation.invoices}
    assert totals == {"acme": "162.44", "polder": "49.00"}
    services = installation.json("status")["services"]
    assert services["invoicing"]["dead_letters"] == 0

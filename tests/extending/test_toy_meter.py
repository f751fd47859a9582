"""Adds a meter to a copy of the source, as the manual says: its folder, its contract, and its name in one table."""

import json
import re
import shutil
from pathlib import Path

import pytest
from pypdf import PdfReader

from fleetbill_contracts.services import BILLING_SERVICES
from tests.portal.client import Portal, read
from tests.support.events import catalog, configured, event, void
from tests.support.installation import Installation
from tests.support.released import ROOT, environment

TOY = Path(__file__).parent / "toy"
DEVICES = {"tiers": [{"name": "basic", "price": "1"}]}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for part in ("libs", "services"):
        shutil.copytree(ROOT / part, folder / part)
    meters = folder / "libs/fleetbill_contracts/meters"
    shutil.copytree(TOY / "fleetbill_pings", folder / "services/fleetbill_pings")
    shutil.copy(TOY / "pings.py", meters)
    table, changes = re.subn(
        r"(_NAMES: Final = \([^)]*)\)", r'\1, "pings")', (meters / "__init__.py").read_text()
    )
    assert changes == 1
    (meters / "__init__.py").write_text(table)
    return folder


@pytest.fixture
def toy(servers, namespace, tmp_path, source):
    with Installation(servers.env | environment(source), namespace, tmp_path) as installation:
        yield installation


def publish(installation, *events):
    installation.command("publish", "-", input="\n".join(map(json.dumps, events)))


def amounts(invoice):
    return [(line["item"], line["quantity"], line["amount"], line["late"]) for line in invoice["lines"]]


def test_it_is_in_the_catalog_summary_and_in_asyncapi(toy):
    summary = toy.command("catalog", "check", "-", input=json.dumps(catalog(pings={"price": "0.5"}))).stdout
    assert re.search(r"Sonar pings +ping +0\.50 each", summary)
    document = json.loads(toy.command("asyncapi").stdout)
    assert document["channels"]["pings"]["description"] == "The pings that buoys send."
    assert {"pings-receive-pings", "pings-send-usage"} <= document["operations"].keys()
    assert "pings" in document["components"]["schemas"]["Catalog"]["properties"]


def test_it_is_closed_corrected_verified_exported_and_shown(toy, tmp_path):
    toy.start(*BILLING_SERVICES)
    publish(
        toy,
        catalog(devices=DEVICES, pings={"price": "0.5"}, seller={"name": "Sonar"}),
        configured("2026-03-01"),
        event("device.enrolled", "2026-03-31", "d1"),
        event("device.removed", "2026-03-31T12:00", "d1"),
    )
    toy.command("close", "2026-03")  # The optional meter is not running, and has no records yet.
    assert "pings" not in toy.json("status")["services"]

    mistake = event("pings.sent", "2026-04-02", "b1", count=4)
    publish(toy, mistake, event("pings.sent", "2026-04-03", "b1", count=6))
    assert "pings" in toy.command("close", "2026-04", "--timeout", 4, status=1).stderr
    assert "fleetbill run pings" in toy.command("status", status=1).stderr

    url = toy.start("pings", "portal").url
    toy.command("close", "2026-04")
    publish(toy, void(mistake), event("pings.sent", "2026-05-03", "b2", count=2))
    toy.command("close", "2026-05")
    _, april, may = toy.json("invoices")
    assert amounts(april) == [("pings", "10", "5.00", False)]
    assert amounts(may) == [("pings", "2", "1.00", False), ("pings", "-4", "-2.00", True)]

    assert toy.json("verify")["differences"] == []
    toy.sql("rating", "DELETE FROM sheets WHERE meter = 'pings'")
    assert "fleetbill rebuild pings" in toy.command("verify", status=1).stderr

    assert "Income:Pings" in toy.command("export", "--format", "journal", "--out", "-").stdout
    toy.command("export", "--format", "pdf", "--period", "2026-04", "--out", tmp_path / "pdf")
    [pdf] = (tmp_path / "pdf").iterdir()
    assert "sonar pings" in PdfReader(pdf).pages[0].extract_text().lower()

    with Portal(toy, url) as portal:
        client = portal.client("acme")
        spend = {month["period"]: month["pings"] for month in read(client, "/v1/accounts/acme/spend")}
        assert (spend["2026-04"], spend["2026-05"]) == ("5.00", "-1.00")
        overview = client.get("/accounts/acme").text
        assert 'href="/accounts/acme/pings"' in overview and re.search(r"<th[^>]*>Pings</th>", overview)
        assert "Pings sent, May 2026" in client.get("/accounts/acme/pings?period=2026-05").text
        why = read(client, f"/v1/invoices/{april['number']}/lines/1")
        assert (why["rule"], [part["label"] for part in why["parts"]]) == ("Every ping counts once.", ["b1"])

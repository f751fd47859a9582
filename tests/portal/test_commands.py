"""fleetbill explain; and the portal as `up` runs it, and as it is while others are unreachable."""

import copy
import re
import subprocess
from fractions import Fraction

from tests.portal.client import Portal, read, refusal
from tests.portal.world import FIRST, ODD, SCRIPT, SECOND
from tests.support.events import configured
from tests.support.forked import COMMAND
from tests.support.installation import eventually


def test_explain_prints_what_the_portal_shows_from_the_stores_or_through_it(portal, operator):
    [invoice] = read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    number, remote = invoice["number"], copy.copy(portal.installation)
    remote.env = {name: value for name, value in remote.env.items() if not name.startswith("FLEETBILL_")}
    remote.env |= {"FLEETBILL_URL": portal.url, "FLEETBILL_TOKEN": portal.token("kestrel")}
    whole = portal.installation.json("explain", number)
    assert [one["line"] for one in whole["lines"]] == invoice["lines"]
    for why in whole["lines"]:
        assert sum(Fraction(part["amount"]) for part in why["parts"] + why["common"]) + Fraction(
            why["rounding"]
        ) == Fraction(why["line"]["amount"])
    assert remote.json("explain", number, "1") == whole["lines"][0]
    assert read(operator, f"/v1/invoices/{number}/lines/1") == whole["lines"][0] | {"next": None}
    assert "its lines are 1 to" in remote.command("explain", number, "99", status=1).stderr


def test_explain_shows_the_arithmetic_and_the_subjects(portal, operator):
    [invoice] = read(operator, "/v1/invoices", account=ODD, period=FIRST)
    printed, line = portal.installation.command("explain", invoice["number"]).stdout, invoice["lines"][0]
    assert f"{line['quantity']} × 0.08 = {line['amount']}" in printed and SCRIPT in printed
    assert (
        "no invoice '2001-000001'" in portal.installation.command("explain", "2001-000001", status=1).stderr
    )


def test_up_prints_a_link_that_signs_in_and_writes_a_token(unstarted, tmp_path):
    log = tmp_path / "up.log"
    with log.open("w") as file:
        up = subprocess.Popen(
            [*COMMAND, "up", "--data", tmp_path, "--port", "0"], env=unstarted.env, stdout=file, stderr=file
        )
    up.log = log
    unstarted.processes.append(up)
    link = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+/sign-in\?code=\S+", log.read_text()))[0]
    env = dict(line.split("=", 1) for line in (tmp_path / "env").read_text().splitlines())
    with Portal(unstarted, env["FLEETBILL_URL"]) as portal:
        browser = portal.anonymous(follow_redirects=True)
        assert "Sign out" in browser.get(link).text
        eventually(lambda: "Get started" in browser.get("/").text)
        assert portal.anonymous().get(link + "x").status_code == 401
        assert (
            read(
                portal.anonymous(headers={"Authorization": f"Bearer {env['FLEETBILL_TOKEN']}"}),
                "/v1/invoices",
            )
            == []
        )
    assert env["FLEETBILL_TOKEN"] not in log.read_text()


def test_the_portal_says_who_is_unreachable_and_finds_a_service_at_its_new_address(unstarted):
    token = unstarted.json("token", "create")["token"]
    with Portal(unstarted, unstarted.start("portal").url) as portal:
        client = portal.anonymous(headers={"Authorization": f"Bearer {token}"})
        for _ in range(2):
            assert "invoicing service is not answering" in refusal(client.get("/v1/invoices"), 503)
            assert client.get("/operations").text.count(">Unreachable<") == 6
            invoicing = unstarted.start("invoicing")
            eventually(lambda: client.get("/v1/invoices").status_code == 200)
            invoicing.terminate()
            invoicing.wait()


def test_with_a_service_token_no_key_is_announced(unstarted):
    shared = {"FLEETBILL_SERVICE_TOKEN": "s" * 40}
    invoicing = unstarted.start("invoicing", env=shared)
    url = unstarted.start("portal", env={**shared, "FLEETBILL_INVOICING_URL": invoicing.url}).url
    with Portal(unstarted, url) as portal:
        client = portal.client()
        assert read(client, "/v1/invoices") == []
        # An optional meter that does not run, and has no records, has empty lists.
        unstarted.publish([configured()])
        eventually(lambda: client.get("/v1/accounts/acme").status_code == 200)
        assert read(client, "/v1/accounts/acme/consumption") == []
    assert [one["data"]["key"] for one in eventually(lambda: unstarted.messages("directory"))] == [None]

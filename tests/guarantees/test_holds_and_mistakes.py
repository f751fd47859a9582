import json

from tests.guarantees.small import APRIL, JUNE, MAY, device, opened, prices, settings, totals
from tests.support.events import event, void


def publish(installation, *events):
    lines = "\n".join(map(json.dumps, events))
    return installation.command("publish", "-", "--json", input=lines)


def test_status_and_close_name_each_held_account_and_fixing_it_issues_its_invoice(running):
    gold = event("account.tier_changed", f"{APRIL}-05", account="unlisted", tier="gold")
    reasons = {
        "uncatalogued": "has not been published",
        "unconfigured": "no configuration",
        "unlisted": "'gold'",
    }
    running.publish(
        [settings("uncatalogued"), prices("unconfigured"), *opened("unlisted"), gold, *opened("fine")]
    )
    running.publish(map(device, ("fine", *reasons)))

    refused = running.command("close", APRIL, status=1)
    shown, status = running.command("status").stdout, running.json("status")
    for account, reason in reasons.items():
        assert any(account in line and reason in line for line in refused.stderr.splitlines())
        assert any(account in line and reason in line for line in shown.splitlines())
    assert status["held"].keys() == reasons.keys()
    assert status["last_closed"] >= APRIL
    assert all(service["alive"] and not service["dead_letters"] for service in status["services"].values())
    assert [bool(totals(running, account)) for account in ("fine", *reasons)] == [True, False, False, False]

    running.publish([prices("uncatalogued"), settings("unconfigured"), void(gold)])
    assert running.json("close", APRIL) == {"period": APRIL, "issued": 3, "held": {}}
    assert [totals(running, account) for account in reasons] == [{APRIL: "10.00"}] * 3
    assert running.json("status")["held"] == {}


def test_a_mistyped_from_is_warned_of_shown_by_a_dry_run_and_taken_back_by_a_void(running, account):
    running.publish([*opened(account), device(account)])
    running.close(APRIL)
    assert json.loads(publish(running, prices(account, "2", "2027-04")).stdout)["warnings"] == []

    mistyped = prices(account, "2", APRIL)
    done = publish(running, mistyped)
    assert "reaches into closed months" in done.stderr
    assert repr(mistyped["id"]) in json.loads(done.stdout)["warnings"][0]

    before = running.invoices
    [draft] = [
        draft for draft in running.json("close", MAY, "--dry-run")["invoices"] if draft["account"] == account
    ]
    assert (draft["number"], draft["total"], draft["late_total"]) == (None, "72.00", "10.00")
    assert "Of it late" in running.command("close", MAY, "--dry-run").stdout
    assert running.invoices == before

    running.publish([void(mistyped)])
    running.close(MAY)
    assert totals(running, account) == {APRIL: "10.00", MAY: "31.00"}


def test_late_lines_past_the_limit_either_way_hold_an_invoice_until_it_is_approved(running):
    days = {"dearer": "9", "cheaper": "0.1", "within": "1.5"}
    for account in days:
        running.publish([*opened(account, review_late_above="5"), device(account)])
    running.close(APRIL)
    running.publish(prices(account, day, review_late_above="5") for account, day in days.items())

    assert running.json("close", MAY, "--dry-run", status=1)["held"].keys() == {"dearer", "cheaper"}
    held = running.close(JUNE).held
    assert held.keys() == {"dearer", "cheaper"}
    assert "80.00 USD" in held["dearer"]
    assert "-9.00 USD" in held["cheaper"]
    assert "review_late_above" in running.json("status")["held"]["dearer"]
    assert totals(running, "within") == {APRIL: "10.00", MAY: "51.50", JUNE: "45.00"}

    approved = running.json("approve", "dearer", "--period", MAY)
    assert (approved["late_total"], bool(approved["number"])) == ("80.00", True)
    assert totals(running, "dearer") == {APRIL: "10.00", MAY: "359.00", JUNE: "270.00"}
    assert totals(running, "cheaper") == {APRIL: "10.00"}
    assert "It is invoice" in running.command("approve", "cheaper", "--period", MAY).stdout
    assert "Nothing to approve" in running.command("approve", "cheaper", "--period", MAY).stdout
    assert "no account" in running.command("approve", "nobody", "--period", MAY, status=1).stderr
    assert running.close(JUNE).held == {}

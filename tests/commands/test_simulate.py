import json
from datetime import UTC, datetime

import pytest

from fleetbill_cli.tables import print_invoice
from fleetbill_warnings.codes import FIXES
from tests.commands.serverless import fleetbill, rows, simulate
from tests.support.billing import Books
from tests.support.events import bands, catalog, configured, event

CATALOG = catalog(devices={"tiers": [{"name": "basic", "price": "1"}]})
ENROLLED = event("device.enrolled", "2026-04-21", "d1", id="first")
ACME = [CATALOG, configured(), ENROLLED]
STRANGER = event("device.enrolled", "2026-04-01", "d1", account="stranger")


def totals(done):
    return [(one["account"], one["period"], one["total"]) for one in json.loads(done.stdout)]


def test_json_is_the_invoices_of_every_month_and_nothing_else_is_said():
    done = simulate(ACME, "--json", through="2026-05")
    assert (done.returncode, done.stderr) == (0, "")
    assert totals(done) == [("acme", "2026-04", "10.00"), ("acme", "2026-05", "31.00")]


def test_a_held_account_is_named_and_the_others_are_billed():
    done = simulate([*ACME, STRANGER], "--json")
    assert (done.returncode, totals(done)) == (1, [("acme", "2026-04", "10.00")])
    assert done.stderr.startswith("stranger is held: it has events or invoices but no configuration")


def test_one_account_is_shown_without_the_troubles_of_others():
    repeated = {**STRANGER, "subject": "d2"}
    done = simulate([*ACME, STRANGER, repeated], "--json", "--account", "acme")
    assert (done.returncode, done.stderr, totals(done)) == (0, "", [("acme", "2026-04", "10.00")])


def test_an_account_that_the_files_lack_is_refused():
    done = simulate(ACME, "--account", "acmee")
    assert (done.returncode, done.stderr) == (1, "No event is of the account 'acmee'; did you mean acme?\n")


def test_an_id_repeated_with_other_content_is_a_warning_and_the_first_wins():
    done = simulate([*ACME, ENROLLED, {**ENROLLED, "time": "2026-04-01T00:00:00Z"}], "--json")
    assert (done.returncode, totals(done)) == (0, [("acme", "2026-04", "10.00")])
    assert rows(done.stderr) == [
        "standard input, line 5: 'test' sent the id 'first' before, with other content; the first wins."
    ]


def test_ignored_events_are_counted_by_their_reason():
    traffic = [
        event("sim.traffic", day, "s1", bytes=700) for day in ("2026-03-01", "2026-04-01", "2026-05-01")
    ]
    removals = [event("device.removed", f"2026-04-0{day}", f"x{day}", id=f"r{day}") for day in (3, 2, 4)]
    done = simulate([*ACME, *traffic, *removals], "--json")
    assert done.returncode == 0
    assert rows(done.stderr) == [
        "acme: 3 device.removed ignored: the device is not enrolled "
        "(first: x2 at 2026-04-02T00:00:00Z, id r2).",
        *(
            f"Warning (unbilled_traffic): acme: In {month} 2026: 1 traffic record (700 bytes) was not billed: the SIM is Initial."
            for month in ("March", "April")
        ),
        f"Fix: {FIXES['unbilled_traffic']}",
    ]


def test_an_account_file_with_no_time_is_told_why_past_months_are_not_billed(tmp_path):
    (tmp_path / "acme.toml").write_text('account = "acme"')
    enrolled = event("device.enrolled", "2020-04-01", "d1")
    done = simulate([CATALOG, enrolled], tmp_path / "acme.toml", through="2020-04")
    assert (done.returncode, done.stdout) == (0, "No invoices.\n")
    assert "acme has no invoice: its billing starts in " in done.stderr
    assert 'from = "2020-04"' in done.stderr


def test_months_far_ahead_can_be_tried():
    month = f"{datetime.now(UTC).year + 5}-04"
    done = simulate(
        [CATALOG, configured(), event("device.enrolled", f"{month}-30", "d")], "--json", through=month
    )
    assert totals(done) == [("acme", month, "1.00")]


def test_one_bad_event_stops_the_run_and_is_named():
    done = simulate([*ACME, {**ENROLLED, "time": "yesterday"}], "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("standard input, line 4, time: must be RFC 3339")


@pytest.mark.parametrize("month", ["april", "2026-13", "2026-4"])
def test_a_bad_month_is_wrong_usage(month):
    done = fleetbill("simulate", "events.jsonl", "--through", month)
    assert done.returncode == 2
    assert "is not a month" in done.stderr


def test_many_invoices_are_listed_without_their_lines():
    done = simulate(ACME, through="2028-04")
    assert "2028-000005 acme 2028-04 1 30.00 30.00 USD" in rows(done.stdout)
    assert "Active devices" not in done.stdout
    assert "--account" in done.stderr


def test_users_text_is_neither_markup_nor_a_terminal_command():
    name = "[bold]A\x1b[2J[/]"
    adjusted = event("account.adjusted", "2026-04-01", "r", amount="1", description=name)
    done = simulate([CATALOG, configured(name=name), adjusted])
    assert done.stdout.count("[bold]A\\x1b[2J[/]") == 2
    assert "\x1b" not in done.stdout


def test_an_invoice_shows_bands_late_lines_tax_and_credit(capsys):
    books = Books()
    price = bands("graduated", ("20", "100"), (None, "50"))
    books.publish(
        [catalog(devices={"tiers": [{"name": "basic", "price": price}]}), configured(tax_rate="10")]
    )
    books.publish([event("account.adjusted", "2026-04-01", "r", amount="-300", description="Goodwill")])
    books.close("2026-04")
    books.publish([event("device.enrolled", "2026-04-30", "d1")])
    print_invoice(*books.close("2026-05"))
    shown = rows(capsys.readouterr().out)
    assert shown[0] == "Invoice 2026-000002 for acme, May 2026"
    assert shown[5:10] == [
        "Devices",
        "Active devices, basic tier, May 2026 31 2,550.00",
        "Up to 20: 20 × 100.00 = 2,000.00",
        "Above 20: 11 × 50.00 = 550.00",
        "Active devices, basic tier, April 2026 1 100.00 100.00",
    ]
    assert shown[10].startswith("Late. Corrects invoice 2026-000001")
    assert shown[-6:-1] == [
        "Subtotal 2,650.00",
        "Tax at 10% on 2,650.00 265.00",
        "Total 2,915.00",
        "Credit applied -330.00",
        "Amount due 2,585.00",
    ]


def test_an_invoice_with_no_number_is_a_preview(capsys):
    books = Books()
    books.publish(ACME)
    (invoice,) = books.close("2026-04")
    print_invoice(invoice.model_copy(update={"number": None, "issued_at": None}))
    assert rows(capsys.readouterr().out)[:2] == [
        "Preview for acme, April 2026",
        "Not issued: it changes as events arrive",
    ]

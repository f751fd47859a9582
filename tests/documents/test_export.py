"""`fleetbill export` and the accounting example, on invoices that the real services issued."""

import csv
import io
import secrets
import sqlite3
import subprocess
import sys
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import pytest

from tests.documents.judges import balances, broken_rules, pages, transactions
from tests.documents.samples import with_parties
from tests.support.cases import CASES
from tests.support.events import configured, event
from tests.support.forked import COMMAND
from tests.support.installation import Installation

EXAMPLE = Path(__file__).parents[2] / "examples" / "accounting_consumer.py"
DAY = "2026-04-02"


@pytest.fixture(scope="module")
def billed(servers, tmp_path_factory):
    """acme has late lines and a credit note; bare has no address; wide has an invoice in parts."""
    namespace, folder = f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("export")
    with Installation(servers.env, namespace, folder) as installation:
        installation.start()
        visit = {"account": "wide", "amount": "1", "description": "Site visit. " * 300}
        installation.publish(
            [
                configured(DAY, account="bare"),
                event(
                    "account.adjusted", DAY, "setup", account="bare", amount="7", description="=1+1 Δίκτυα"
                ),
                *with_parties([configured(DAY, account="wide")]),
                *(event("account.adjusted", DAY, f"visit-{n}", **visit) for n in range(170)),
            ]
        )
        for step in CASES["late-cancellation-is-refunded"]["steps"]:
            if "close" in step:
                installation.close(step["close"])
            else:
                installation.publish(with_parties(step["events"]))
        installation.stop()
        yield installation


def numbers(installation, *accounts):
    return [invoice.number for invoice in installation.invoices if invoice.account in accounts]


def test_pdfs_are_named_by_number_in_a_folder_that_is_made_for_them(billed, tmp_path):
    out = tmp_path / "new" / "folder"
    report = billed.json("export", "--format", "pdf", "--account", "acme", "--out", out)
    wanted = numbers(billed, "acme")
    assert report["files"] == sorted(map(str, out.iterdir())) == [str(out / f"{n}.pdf") for n in wanted]
    assert f"Credit note NUMBER {wanted[2]}" in pages((out / f"{wanted[2]}.pdf").read_bytes())[0]


def test_a_profile_replaces_the_account_s_own_and_is_only_for_ubl(billed, tmp_path):
    export = "export", "--account", "acme", "--profile", "peppol", "--out", tmp_path, "--format"
    files = billed.json(*export, "ubl")["files"]
    assert (
        files and [rule for path in files for rule in broken_rules(Path(path).read_bytes(), "peppol")] == []
    )
    assert "--profile" in billed.command(*export, "pdf", status=2).stderr


def test_an_invoice_that_ubl_cannot_hold_is_named_and_the_others_are_written(billed, tmp_path):
    report = billed.json("export", "--format", "ubl", "--out", tmp_path, status=1)
    [refusal] = report["refused"]
    assert [refusal["number"]] == numbers(billed, "bare")
    assert "the buyer has no address with a country" in refusal["reason"]
    assert sorted(path.stem for path in tmp_path.iterdir()) == numbers(billed, "acme", "wide")
    assert [rule for path in tmp_path.glob("*.xml") for rule in broken_rules(path.read_bytes())] == []


def test_a_month_s_csv_goes_to_standard_output_and_nothing_else_does(billed):
    printed = billed.command("export", "--format", "csv", "--period", "2026-05", "--out", "-").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [(row["account"], row["item"], row["amount"]) for row in rows] == [("acme", "sim_access", "6.00")]


def test_a_reader_that_stops_early_causes_no_traceback(billed):
    arguments = [*COMMAND, "export", "--format", "csv", "--out", "-"]
    with subprocess.Popen(
        arguments, env=billed.env, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as export:
        assert export.stdout.readline().startswith(b"number,")
        export.stdout.close()
        assert export.stderr.read() == b""


def test_a_csv_for_excel_has_a_byte_order_mark_and_no_formula(billed, tmp_path):
    out = tmp_path / "lines.csv"
    done = billed.command("export", "--format", "csv", "--account", "bare", "--bom", "--out", out)
    assert done.stdout == f"Wrote 1 invoice to {out}.\n"
    assert out.read_text("utf-8").startswith("\ufeffnumber,")
    assert ",'=1+1 Δίκτυα," in out.read_text("utf-8")


def test_the_journal_s_receivables_are_the_amounts_due(billed, tmp_path):
    out = tmp_path / "books.beancount"
    billed.command("export", "--format", "journal", "--out", out)
    receivable = balances(transactions(out.read_text("utf-8")), "USD")["Assets:Receivable"]
    assert receivable == sum(Fraction(invoice.amount_due) for invoice in billed.invoices) > 177


def test_an_export_that_matches_nothing_says_so(billed, tmp_path):
    done = billed.command("export", "--format", "pdf", "--account", "acne", "--out", tmp_path)
    assert "No issued invoice matches" in done.stderr


def test_a_failed_export_leaves_the_last_one_as_it_was(billed, tmp_path, monkeypatch):
    out = tmp_path / "lines.csv"
    out.write_text("last month")
    monkeypatch.setitem(billed.env, "FLEETBILL_INVOICING_POSTGRES", "not a URL")
    billed.command("export", "--format", "csv", "--out", out, status=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["last month"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--format pdf --out file", 1, "is a file, but --format pdf writes a folder"),
        ("--format csv --out .", 1, "is a folder, but --format csv writes one file"),
        ("--format csv --out file/lines.csv", 1, "cannot be written"),
        ("--format pdf --out file/more", 1, "cannot be written"),
        ("--format pdf --out -", 2, "name a folder"),
        ("--format csv --out - --json", 2, "name a file"),
        ("--format journal --out x --bom", 2, "only to --format csv"),
        ("--format csv --out x --period April", 2, "is not a month"),
    ],
)
def test_a_mistake_in_the_options_is_explained(billed, arguments, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert message in billed.command("export", *arguments.split(), status=status).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_accounting_example_books_what_the_services_issued(billed, tmp_path):
    assert "fleetbill.invoice.part" in {message["type"] for message in billed.messages("invoices")}
    path = tmp_path / "ledger.db"
    subprocess.run([sys.executable, EXAMPLE, path, "--exit"], env=billed.env, check=True, timeout=120)
    query = "SELECT number, due, count(*) FROM invoices JOIN lines USING (number) GROUP BY 1 ORDER BY 1"
    with closing(sqlite3.connect(path)) as ledger:
        booked = ledger.execute(query).fetchall()
    assert booked == [(invoice.number, invoice.amount_due, len(invoice.lines)) for invoice in billed.invoices]

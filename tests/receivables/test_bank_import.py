"""`fleetbill import payments`, against books that are held in memory."""

from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_core.errors import RefusedError
from fleetbill_files.bank.importing import imported_payments
from fleetbill_files.bank.invoice_numbers import KnownInvoice
from fleetbill_files.imports.options import Options
from tests.support.payment_events import received

OWED = {
    "2026-000041": ("acme", "100.00"),
    "2026-000042": ("acme", "50.50"),
    "2026-000043": ("bolt", "70.00"),
    "INV-2026-000041": ("cory", "80.00"),
    "R/1": ("dune", "10.00"),
    "R/12": ("echo", "20.00"),
    "417": ("fern", "30.00"),
}
HEADER = "Date,Amount,Description\n"


class Books:
    def __init__(self, folder):
        self.file, self.sent = folder / "bank.csv", []

    def invoices(self):
        return [KnownInvoice(number, account, "EUR", Decimal(due)) for number, (account, due) in OWED.items()]

    def events(self, topic, accounts):
        return [event for event in self.sent if event.account in accounts]

    def load(self, content, **options):
        """Returns what was booked."""
        if isinstance(content, str):
            self.file.write_text(content)
        else:
            content.save(self.file)
        self.summary, events = imported_payments(self.file, Options(**options), self)
        parsed = [*map(parse_event, events)]
        self.sent += parsed
        return [(event.account, event.data.get("invoice"), event.data["amount"]) for event in parsed]


@pytest.fixture
def books(tmp_path):
    return Books(tmp_path)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("Invoice 2026-000041 thanks", "2026-000041"),
        ("Rechnung2026/000041", "2026-000041"),
        ("EREF+2026000041 KD 417", "2026-000041"),
        ("RE 2026-0000 41", "2026-000041"),
        ("inv 2026 000041", "INV-2026-000041"),
        ("INV2026000041", "INV-2026-000041"),
        ("r/12", "R/12"),
        ("invoice no. 417", "417"),
        ("417", "417"),
    ],
)
def test_a_number_of_any_series_is_found_however_it_is_punctuated(books, text, number):
    assert books.load(f"{HEADER}2026-05-04,5,{text}\n") == [(OWED[number][0], number, "5")]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("100.00,Acme Ltd", "no number of an issued invoice"),
        ("5,2026-0000411", "no number of an issued invoice"),
        ("5,Order 417", "may mean invoice 417"),
        ("5,invoice R/1 2", "R/1 or R/12"),
        ("170,2026-000041 2026-000043", "several accounts: acme, bolt"),
        ("5 USD,2026-000041", "it is in USD"),
    ],
)
def test_what_would_be_a_guess_is_listed_and_not_booked(books, row, reason):
    assert books.load(f"{HEADER}2026-05-04,{row}\n") == []
    [unmatched] = books.summary.unmatched
    assert (unmatched.row, reason in unmatched.reason) == (2, True), unmatched


def test_a_payment_of_several_invoices_is_divided_only_if_it_is_their_sum(books):
    rows = "2026-05-04,150.50,2026-000042 + 2026-000041\n2026-05-05,120,2026-000042 + 2026-000041\n"
    assert books.load(HEADER + rows) == [
        ("acme", "2026-000042", "50.5"),
        ("acme", "2026-000041", "100"),
        ("acme", None, "120"),
    ]
    assert books.load(HEADER + rows) == []


@pytest.mark.parametrize(
    ("header", "incoming", "outgoing"),
    [
        ("Amount", "1,234.50", "-9.00"),
        ("Betrag (EUR)", "1.234,50", "9,00-"),
        ("Amount", "€ 1 234,50", "(9,00)"),
        ("Amount", "1234.5 CR", "9.00 DR"),
        ("Bedrag;Af Bij", "1234,50;Bij", "9,00;Af"),
        ("Amount;Type", "1234.50;Transfer", "9.00;Debit"),
        ("Paid out;Paid in", ";1234.50", "9.00;"),
    ],
)
def test_outgoing_rows_are_left_out_and_counted(books, header, incoming, outgoing):
    content = (
        f"Account;Date;{header};Reference\nBE68;14.05.2026;{incoming};R/1\nBE68;15.05.2026;{outgoing};R/12\n"
    )
    assert books.load(content) == [("dune", "R/1", "1234.5")]
    assert (books.summary.outgoing, books.summary.unmatched) == (1, [])
    assert "Record a refund" in " ".join(books.summary.warnings())


def test_a_bad_or_ambiguous_amount_stops_the_import_and_names_its_place(books):
    with pytest.raises(RefusedError, match=r'row 2, "Amount": 1\.234 could be 1234'):
        books.load(f"{HEADER}2026-05-04,1.234,R/1\n")
    with pytest.raises(RefusedError, match=r'row 3, "Amount": "5 or 6" is not an amount'):
        books.load(f"{HEADER}2026-05-04,5,R/1\n2026-05-04,5 or 6,R/1\n")


def test_the_same_or_an_overlapping_file_books_nothing_twice_and_equal_rows_are_two_payments(books):
    twin, later = "2026-05-04,5.00,R/1\n", "2026-05-06,5.00,R/1\n"
    assert len(books.load(HEADER + twin + twin)) == 2
    assert len(books.load(HEADER + later + twin + twin)) == 1
    workbook = openpyxl.Workbook()
    for row in (
        ["Statement"],
        ["Date", "Amount", "Description"],
        *([date(2026, 5, day), 5, "R/1"] for day in (4, 4, 6)),
    ):
        workbook.active.append(row)
    assert (books.load(workbook), books.summary.known, books.summary.unmatched) == ([], 3, [])
    assert books.load(HEADER + later, account="other") == []


def test_a_payment_that_was_recorded_by_hand_or_from_another_export_is_not_booked_again(books):
    books.sent.append(parse_event(received("2026-05-03", 5, "T1", account="dune")))
    with_ids = "Date,Amount,Description,Transaction ID,Status\n"
    assert (
        len(
            books.load(f"{with_ids}2026-05-04,5,R/1,T1,\n2026-05-04,5,R/1,T2,\n2026-05-04,5,R/1,T4,Pending\n")
        )
        == 1
    )
    assert len(books.load(f"{with_ids}2026-05-04,5,R/1,T3,\n")) == 1
    assert books.load(f"{HEADER}2026-05-04,5,Transfer R/1\n") == []
    assert "already has a payment" in books.summary.unmatched[0].reason


def test_an_account_can_be_stated_but_does_not_take_anothers_invoice(books):
    assert books.load(f"{HEADER}2026-05-04,5,On account\n2026-05-04,6,R/1\n", account="acme") == [
        ("acme", None, "5")
    ]
    assert "belongs to dune" in books.summary.unmatched[0].reason

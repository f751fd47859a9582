import csv
import io
from decimal import Decimal
from itertools import islice, repeat

import pytest

from fleetbill_documents.csv_rows import csv_text, invoice_csv
from tests.documents.samples import cancelled, invoice, late, line


def read(text, **dialect):
    return list(csv.reader(io.StringIO("".join(text), newline=""), **dialect))


def cell(value):
    return read(csv_text(["a", "b"], [[value, "end"]]))[1][0]


def test_a_line_is_a_row_under_the_contract_s_field_names():
    correction = late("-12.00", ("2", "24.00"), ("1", "12.00"), unit_price=None)
    header, first, second = read(invoice_csv([invoice(line(), correction)]))
    assert dict(zip(header, first, strict=True))["late"] == "false"
    assert dict(zip(header, second, strict=True)) == {
        "kind": "invoice",
        "cancels": "",
        "reason": "",
        **dict.fromkeys(("variant", "unit", "for_account", "for_name"), ""),
        "number": "2026-000041",
        "account": "acme",
        "invoice_period": "2026-04",
        "currency": "EUR",
        "issued_at": "2026-05-01T01:00:04Z",
        "due_date": "2026-05-15",
        "id": "2",
        "meter": "users",
        "item": "user",
        "sku": "standard",
        "group": "",
        "period": "2026-03",
        "description": "Standard users",
        "quantity": "-1",
        "unit_price": "",
        "amount": "-12.00",
        "first_day": "2026-03-01",
        "last_day": "2026-03-31",
        "tax_rate": "0",
        "tax_exemption": "",
        "late": "true",
        "corrects": "2026-000007",
        "month": "2026-03",
    }


@pytest.mark.parametrize(
    "text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "  =1+1", "\tx", "\rx", "＝1", "-A1", "+49"]
)
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    assert cell(text) == f"'{text}"


@pytest.mark.parametrize(
    "text", ["-4.50", "-1", "0", "a=b", 'say "hi", twice', "two\nlines", "Ελλάδα; x", ""]
)
def test_numbers_and_harmless_text_are_unchanged(text):
    assert cell(text) == text


def test_numbers_are_written_in_full():
    assert [cell(-7), cell(Decimal("-1E-7")), cell(Decimal("1E+3"))] == ["-7", "-0.0000001", "1000"]


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_no_formula_appears_where_a_spreadsheet_expects_another_delimiter(delimiter):
    text = csv_text(["a", "b"], [["x", "y;=1+1\t=2+2\n=3+3"], ["x", 'y;"=4+4"']])
    cells = [value for row in read(text, delimiter=delimiter) for value in row]
    assert any("=1+1" in value for value in cells)
    assert not [value for value in cells if value.startswith("=")]


def test_a_header_is_guarded_and_control_characters_are_spelled_out():
    assert read(csv_text(["=1"], [["\x00=1"]])) == [["'=1"], ["[U+0000]=1"]]


def test_rows_are_written_as_invoices_come():
    assert len(list(islice(invoice_csv(repeat(invoice(line()))), 5))) == 5


def test_a_credit_note_s_rows_cancel_the_invoice_s_and_name_it():
    original = invoice(line("12.00"))
    rows = csv.DictReader(invoice_csv([original, *cancelled(original)]))
    assert [(row["kind"], row["cancels"], row["amount"]) for row in rows] == [
        ("invoice", "", "12.00"),
        ("credit_note", "2026-000041", "-12.00"),
        ("replacement", "2026-000041", "12.00"),
    ]

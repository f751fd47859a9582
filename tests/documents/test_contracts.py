"""A payer's invoice, units, outside_scope and paid-out credit, in every format."""

import csv
from fractions import Fraction

import pytest

from fleetbill_cli import output
from fleetbill_cli.tables import print_invoice
from fleetbill_contracts.invoices import PaidOutCredit
from fleetbill_core.errors import RefusedError
from fleetbill_documents import wording
from fleetbill_documents.csv_rows import invoice_csv
from fleetbill_documents.journal import journal_text
from fleetbill_documents.pdf import render_pdf
from fleetbill_documents.ubl import render_ubl
from tests.documents.judges import balances, broken_rules, pages, texts, transactions
from tests.documents.samples import SELLER, changed, invoice, late, line

SMS = {"meter": "consumption", "item": "consumption", "sku": "sms", "variant": "premium", "unit": "messages"}
PAYERS = invoice(
    line("5.00", for_account="b", for_name="Beta", description="Beta's users"),
    line("-3.00", meter=None, item="discount", sku="margin", description="Margin"),
    line("1.00", for_account="a", for_name="Alpha", description="Alpha's users"),
    line("7.00", description="Own users"),
    line(
        "2.00", for_account="a", for_name="Alpha", description="Texts", quantity="5", unit_price="0.40", **SMS
    ),
)


def shown(document):
    """The text of the PDF, and of the terminal."""
    with output.stdout.capture() as capture:
        print_invoice(document)
    return " ".join(pages(render_pdf(document))), " ".join(capture.get().split())


def test_a_payers_lines_are_grouped_by_account_with_subtotals_and_its_discounts_come_last():
    for text in shown(PAYERS):
        order = ("Own users", "(acme) 7.00", "Alpha's users", "5 messages", "Subtotal for Alpha (a) 3.00")
        positions = [
            text.index(words) for words in (*order, "Beta's users", "Subtotal for Beta (b) 5.00", "Margin")
        ]
        assert positions == sorted(positions)


def test_ubl_csv_and_the_journal_name_the_account_that_a_line_is_for():
    document = render_ubl(PAYERS)
    assert broken_rules(document) == []
    assert texts(document, "InvoiceLine/ID") == ["4", "3", "5", "1", "2"]
    assert texts(document, "InvoiceLine/AccountingCost") == ["a", "a", "b"]
    assert any(note.endswith("7.00; Alpha (a): 3.00; Beta (b): 5.00.") for note in texts(document, "Note"))
    last = list(csv.DictReader(invoice_csv([PAYERS])))[-1]
    assert (last["for_account"], last["variant"], last["unit"]) == ("a", "premium", "messages")
    [entry] = transactions(journal_text([PAYERS]))
    assert {
        (posting.account, posting.meta.get("for_account")): posting.units.number for posting in entry.postings
    } == {
        ("Assets:Receivable", None): 12,
        ("Income:Consumption", "a"): -2,
        ("Income:Discounts", None): 3,
        ("Income:Users", None): -7,
        ("Income:Users", "a"): -1,
        ("Income:Users", "b"): -5,
    }


def test_an_accounts_heading_is_repeated_on_each_page_that_it_runs_over():
    first, *later = pages(render_pdf(invoice(*[line(for_account="a", for_name="Alpha")] * 70)))
    assert "continued" not in first and "Alpha (a), continued Users, continued" in later[0]


def test_late_lines_for_two_accounts_are_not_taken_for_a_change_of_tax_rate():
    lines = (late("1.00", ("1", "1.00"), ("2", "2.00"), for_account=account) for account in "ab")
    assert all("was 1 for 1.00" in text for text in wording.corrections(invoice(*lines)).values())


@pytest.mark.parametrize(
    "seller", [SELLER, changed(SELLER, registration_id=None), changed(SELLER, tax_id=None)]
)
def test_outside_scope_is_category_o_with_no_vat_number(seller):
    outside = invoice(line(tax_exemption="outside_scope"), seller=seller)
    document = render_ubl(outside)
    assert broken_rules(document) == [] and texts(document, "TaxCategory/ID") == ["O"]
    assert all("Outside the scope of tax" in text for text in shown(outside))


def test_ubl_cannot_hold_lines_both_within_and_outside_the_scope_of_tax():
    with pytest.raises(RefusedError, match="BR-O-11"):
        render_ubl(invoice(line(tax_exemption="outside_scope"), line(tax_rate="19")))


def test_credit_that_was_paid_out_in_excess_is_collected_and_the_books_balance():
    collecting = invoice(line("12.00"), credit="-4", credit_refunded="34.00", number="2026-000042")
    for text in shown(collecting):
        assert "paid out in excess 4.00" in text and "since the last invoice 34.00" in text
    document = render_ubl(collecting)
    assert broken_rules(document) == [] and texts(document, "PayableAmount") == ["16.00"]
    named = dict.fromkeys(("account", "name", "reference", "source", "id"), 'a"b')
    payout = PaidOutCredit(**named, time="2026-04-20T10:00:00Z", amount="34", currency="EUR")
    entries = transactions(journal_text([invoice(line("-30.00")), collecting], [payout]))
    assert str(entries[0].date) == "2026-04-20"
    assert balances(entries) == {"Assets:Bank": -34, "Assets:Receivable": 16, "Income:Users": Fraction(18)}

"""Every format, on the invoices that the rules give for every worked case."""

import copy
import csv
from collections import Counter
from fractions import Fraction
from functools import cache

import pytest

from fleetbill_contracts.invoices import PaidOutCredit
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_documents import wording
from fleetbill_documents.csv_rows import invoice_csv
from fleetbill_documents.journal import journal_text
from fleetbill_documents.pdf import render_pdf
from fleetbill_documents.ubl import render_ubl
from tests.documents.judges import balances, broken_rules, pages, texts, transactions
from tests.documents.samples import with_parties
from tests.support.billing import Books
from tests.support.cases import CASES, case_events, case_through, play

pytestmark = pytest.mark.parametrize("name", CASES)


def played(name):
    case, books = copy.deepcopy(CASES[name]), Books()
    for step in case["steps"]:
        if "events" in step:
            step["events"] = with_parties(step["events"])
    play(case, books)
    assert books.invoices
    return books


@cache
def invoices_of(name):
    return played(name).invoices


def reissued(name):
    """The case's first invoice that can be cancelled, its credit note and any replacement. Some have no such."""
    books = played(name)
    original = next((invoice for invoice in books.invoices if Fraction(invoice.total) >= 0), None)
    if original is None:
        return ()
    day = f"{month_text(parse_month(case_through(CASES[name])) + 1)}-15"
    return original, *books.reissue(original, day)


def payouts_of(name, currency):
    for event in case_events(CASES[name]):
        if event["type"] == "fleetbill.account.credit_refunded":
            yield PaidOutCredit(
                **event | event["data"], name="Buyer", reference=event["subject"], currency=currency
            )


def test_the_ubl_passes_each_profile_s_rules_and_a_credit_note_clears_the_journal_on_every_day(name):
    documents = reissued(name)
    for invoice in (*invoices_of(name), *documents[1:]):
        for profile in ("peppol", "xrechnung"):
            assert broken_rules(render_ubl(invoice, profile), profile) == []
    entries = transactions(journal_text(documents[:2]))
    assert bool(entries) == bool(documents)
    for day in {entry.date for entry in entries}:
        assert balances([entry for entry in entries if entry.date == day], documents[0].currency) == {}


def test_the_ubl_passes_en_16931_and_has_the_invoice_s_amounts(name):
    for invoice in invoices_of(name):
        document = render_ubl(invoice)
        assert broken_rules(document) == []
        sign, kind = (-1, "CreditNote") if Fraction(invoice.total) < 0 else (1, "Invoice")
        amounts = [sign * Fraction(text) for text in texts(document, f"{kind}Line/LineExtensionAmount")]
        by_id = dict(zip(texts(document, f"{kind}Line/ID"), amounts, strict=True))
        assert by_id == {line.id: Fraction(line.amount) for line in invoice.lines}
        assert texts(document, "PayableAmount") == [invoice.total[1:] if sign < 0 else invoice.amount_due]


def test_the_journal_passes_beancount_and_its_receivables_are_the_amounts_due(name):
    invoices = invoices_of(name)
    payouts = list(payouts_of(name, invoices[0].currency))
    sums = balances(transactions(journal_text(invoices, payouts)), invoices[0].currency)
    assert sums.pop("Assets:Bank", 0) == -sum(Fraction(payout.amount) for payout in payouts)
    carried = {invoice.account: Fraction(invoice.credit_carried) for invoice in invoices}
    income = sum(sums.pop(account) for account in list(sums) if account.startswith("Income:"))
    assert income == -sum(Fraction(invoice.subtotal) for invoice in invoices)
    assert sums.pop("Assets:Receivable", 0) == sum(Fraction(invoice.amount_due) for invoice in invoices)
    assert sums.pop("Liabilities:Tax", 0) == -sum(Fraction(invoice.tax) for invoice in invoices)
    assert sums.pop("Liabilities:CustomerCredit", 0) == -sum(carried.values())
    assert sums == {}


def test_the_csv_rows_add_up_to_each_subtotal(name):
    invoices, sums = invoices_of(name), Counter()
    for row in csv.DictReader(invoice_csv(invoices)):
        sums[row["number"]] += Fraction(row["amount"])
    assert sums == {invoice.number: Fraction(invoice.subtotal) for invoice in invoices}


def test_the_pdf_shows_every_line_and_the_amount_due(name):
    for invoice in invoices_of(name):
        text = " ".join(pages(render_pdf(invoice))).replace(",", "")
        assert f"Amount due {invoice.amount_due} {invoice.currency}" in text
        for line in invoice.lines:
            assert wording.without_month(line).replace(",", "") in text
            assert f"{line.tax_rate}% {line.amount}" in text
            assert not line.corrects or f"Corrects invoice {line.corrects}" in text

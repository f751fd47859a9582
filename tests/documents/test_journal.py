from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbill_core.errors import RefusedError
from fleetbill_core.money import units_text
from fleetbill_documents.journal import journal_text
from tests.documents.judges import balances, transactions
from tests.documents.samples import BUYER, cancelled, changed, invoice, late, line, of_every_kind


def booked(*invoices):
    return transactions(journal_text(invoices))


def earned(entries, account):
    return [(str(entry.date), -balances([entry]).get(account, 0)) for entry in entries]


def amounts(table):
    return {account: Fraction(amount) for account, amount in table.items()}


def test_an_invoice_is_booked_by_meter_with_tax_credit_and_what_is_not_yet_earned():
    entries = booked(of_every_kind())
    assert balances(entries[:1]) == amounts(
        {
            "Assets:Receivable": "1517.10",
            "Liabilities:CustomerCredit": "100.00",
            "Income:Devices": "-1234.50",
            "Income:OneOff": "5.00",
            "Income:Sims": "-61.20",
            "Income:Users": "-24.00",
            "Liabilities:DeferredRevenue:Sims": "-43.00",
            "Liabilities:Tax": "-259.40",
        }
    )
    assert "Liabilities:DeferredRevenue:Sims" not in balances(entries)


def test_a_month_billed_in_advance_is_earned_in_that_month():
    entries = booked(invoice(line("20.00", "2026-05")))
    assert earned(entries, "Income:Users") == [("2026-04-30", 0), ("2026-05-31", 20)]


def test_an_annual_licence_is_earned_in_twelfths_and_no_cent_is_lost():
    entries = booked(invoice(line("100.00", "2026-05", item="licence_annual", last_day="2027-04-30")))
    shares = [share for _, share in earned(entries[1:], "Income:Users")]
    assert (len(shares), sum(shares), set(shares)) == (12, 100, {Fraction("8.33"), Fraction("8.34")})


def test_a_term_s_part_months_are_earned_by_their_days():
    term = line("60.00", meter="sims", item="sim_term", first_day="2026-04-21", last_day="2026-06-20")
    shares = earned(booked(invoice(term)), "Income:Sims")
    assert shares == [("2026-04-30", 10), ("2026-05-31", 30), ("2026-06-30", 20)]


def test_a_late_term_catches_up_at_once_and_books_nothing_into_closed_months():
    term = late(
        "40.00", ("0", "0.00"), ("1", "40.00"), period="2026-02", month="2026-01", last_day="2026-05-31"
    )
    assert earned(booked(invoice(term)), "Income:Users") == [("2026-04-30", 30), ("2026-05-31", 10)]


def test_a_negative_total_becomes_customer_credit_until_an_invoice_uses_it():
    note = invoice(line("-10.00", tax_rate="20"))
    following = invoice(line("50.00"), credit="12.00", number="2026-000042")
    assert balances(booked(note)) == amounts(
        {"Liabilities:CustomerCredit": "-12", "Income:Users": "10", "Liabilities:Tax": "2"}
    )
    assert balances(booked(note, following)) == amounts(
        {"Assets:Receivable": "38", "Income:Users": "-40", "Liabilities:Tax": "2"}
    )


def test_a_credit_note_reverses_every_entry_of_its_invoice_on_the_same_day():
    def postings(source, sign):
        return [
            (entry.date, posting.account, sign * posting.units.number)
            for entry in booked(source)
            for posting in entry.postings
        ]

    halves = line("0.06", "2026-05", item="licence_annual", last_day="2027-04-30")
    for original in (of_every_kind(), invoice(halves, line("100.01", "2026-05", last_day="2026-06-30"))):
        note, replacement = cancelled(original)
        assert postings(note, -1) == postings(original, 1)
        entries = booked(original, note, replacement)
        assert balances(entries) == balances(booked(replacement))
        assert all(original.number in entry.links for entry in entries)


def test_sold_credits_have_an_account_of_their_own():
    entries = booked(invoice(line("90.00", meter="plans", item="plan_credits")))
    assert balances(entries)["Income:Plans:Credits"] == -90


def test_currencies_share_a_journal():
    entries = booked(invoice(line("1005"), currency="JPY"), invoice(line("1.255"), currency="KWD"))
    assert balances(entries, "JPY")["Assets:Receivable"] == 1005
    assert balances(entries, "KWD")["Assets:Receivable"] == Fraction("1.255")


def test_a_name_cannot_write_entries_of_its_own():
    name = 'Δίκτυα \\" \n2026-01-01 open Assets:Other ; "\\'
    [entry] = booked(invoice(line(), buyer=changed(BUYER, name=name), account='a\x00"b'))
    assert (entry.payee, entry.meta["account"]) == (name.replace("\n", " "), 'a[U+0000]"b')


def test_no_invoices_give_an_empty_journal():
    assert booked() == []


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (invoice(line(), number=None), "not issued"),
        (changed(invoice(line()), total="13.00"), "do not add up"),
    ],
)
def test_a_preview_or_an_invoice_that_does_not_add_up_is_refused(source, reason):
    with pytest.raises(RefusedError, match=reason):
        booked(source)


UNITS = st.integers(1, 55).flatmap(lambda digits: st.integers(-(10**digits), 10**digits))
SERVICE = st.sampled_from([{}, {"period": "2026-05"}, {"first_day": "2026-04-07", "last_day": "2026-07-06"}])


@given(st.lists(st.tuples(UNITS, SERVICE, st.sampled_from(["0", "7.7", "19"])), min_size=1, max_size=5))
def test_amounts_of_any_size_are_booked_exactly(drawn):
    source = invoice(*(line(units_text(units, 2), tax_rate=rate, **when) for units, when, rate in drawn))
    sums = balances(booked(source))
    assert sums.get("Assets:Receivable", 0) == Fraction(source.amount_due)
    assert sums.get("Income:Users", 0) == -Fraction(source.subtotal)
    assert "Liabilities:DeferredRevenue:Users" not in sums

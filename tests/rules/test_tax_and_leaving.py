"""Tax by month of service, the buyer's details, the end of billing, and credit that is paid out."""

from tests.support.contract_events import CATALOG, fee, lines_of, sim, then, users
from tests.support.events import catalog, configured, event, void
from tests.support.reading import APRIL, JULY, JUNE, MAY, closed, issued

START = [CATALOG, configured("2026-04-01")]


def taxed(invoice):
    return [(line.late, line.tax_rate, line.tax_exemption, line.amount) for line in invoice.lines]


def refund(amount, time="2026-05-10"):
    return event("account.credit_refunded", time, "transfer", amount=amount)


def credit(books):
    return [
        (invoice.credit_refunded, invoice.credit_applied, invoice.amount_due, invoice.credit_carried)
        for invoice in books.invoices
    ]


def test_a_refund_carries_the_tax_that_its_advance_did():
    rates = configured("2026-04-01", tax_rate="10"), configured("2026-05-01", tax_rate="20")
    books = closed([CATALOG, *rates, sim(), event("sim.cancelled", "2026-05-16", "s1")], MAY)
    may_lines = [line for invoice in books.invoices for line in invoice.lines if line.period == MAY]
    assert [(line.item, line.tax_rate) for line in may_lines] == [
        ("sim_access", "20"),
        ("sim_proration", "20"),
    ]


def test_a_later_exemption_sets_the_rate_to_zero_and_a_later_rate_clears_the_exemption():
    changes = [{"tax_rate": "19"}, {"tax_exemption": "export"}, {"tax_rate": "7"}, {"tax_rate": "0"}]
    settings = [
        configured(f"{month}-01", **change)
        for month, change in zip((APRIL, MAY, JUNE, JULY), changes, strict=True)
    ]
    invoices = closed([CATALOG, *settings, *users(1)], JULY).invoices
    assert [(tax.rate, tax.exemption) for invoice in invoices for tax in invoice.taxes] == [
        ("19", None),
        ("0", "export"),
        ("7", None),
        ("0", None),
    ]


def test_a_backdated_exemption_takes_a_line_back_and_bills_it_again_also_at_the_same_rate():
    books = then(closed([*START, fee()]), [configured("2026-04-01", tax_exemption="reverse_charge")], MAY)
    assert taxed(issued(books, MAY)) == [(True, "0", None, "-5.00"), (True, "0", "reverse_charge", "5.00")]
    assert books.close(JUNE) == []


def test_an_advance_that_was_issued_at_the_rate_of_the_month_before_is_corrected_once():
    books = closed(
        [CATALOG, configured("2026-04-01", tax_rate="10"), configured("2026-05-01", tax_rate="20"), sim()]
    )
    for line in books.invoices[0].lines:
        line.tax_rate = "10"
    books.close(JUNE)
    assert taxed(issued(books, MAY))[-2:] == [(True, "10", None, "-30.00"), (True, "20", None, "30.00")]
    assert not any(line.late for line in issued(books, JUNE).lines)


def test_the_buyers_details_are_those_at_issue_and_later_settings_do_not_count():
    names = [
        configured(time, name=time) for time in ("2026-04-01", "2026-05-01", "2026-05-01T00:01", "2027-01-01")
    ]
    invoices = closed([CATALOG, *names, *users(1)], MAY).invoices
    assert [invoice.buyer.name for invoice in invoices] == ["2026-05-01", "2026-05-01T00:01"]


def test_no_month_after_the_last_is_billed_in_advance_or_otherwise_whatever_the_events_time():
    books = closed([*START, sim(), *users(1), configured("2026-12-01", last_month=APRIL)], JUNE)
    assert [invoice.period for invoice in books.invoices] == [APRIL]
    assert lines_of(books) == {"sim_proration iot": "30.00", "user standard": "10.00"}


def test_no_month_after_the_last_holds_the_account():
    later = [
        catalog(MAY, currency="EUR"),
        configured("2026-06-01", billed_to="nobody"),
        sim("2026-05-02", rate_plan="gold"),
    ]
    assert closed([*START, configured("2026-04-09", last_month=APRIL), *later], JUNE).held == {}


def test_corrections_and_one_off_lines_still_come_after_the_last_month():
    books = closed([*START, configured("2026-04-09", last_month=APRIL)], MAY)
    assert lines_of(then(books, [*users(1), fee(time="2026-06-02")], JUNE), JUNE) == {
        "one_off setup": "5.00",
        "late user standard for 2026-04": "10.00",
    }


def test_a_backdated_last_month_refunds_later_months_and_clearing_it_bills_them_again():
    books = then(closed([*START, sim()]), [configured("2026-05-09", last_month=APRIL)], MAY)
    assert lines_of(books, MAY) == {"late sim_access iot": "-30.00"}
    assert lines_of(then(books, [configured("2026-06-09", last_month=None)], JUNE), JUNE) == {
        "sim_access iot for 2026-07": "30.00",
        "late sim_access iot for 2026-05": "30.00",
        "late sim_access iot": "30.00",
    }


def test_credit_that_was_paid_out_is_not_applied_and_makes_no_line():
    books = closed(
        [*START, fee("-20"), refund("15"), fee("30", "2026-06-02"), refund("9", "2026-07-01")], JUNE
    )
    assert credit(books) == [(None, "0.00", "0.00", "20.00"), ("15.00", "5.00", "25.00", "0.00")]
    assert lines_of(books, JUNE) == {"one_off setup": "30.00"}


def test_if_more_was_paid_out_than_there_was_the_next_total_that_is_not_negative_collects_it_all():
    books = closed([*START, fee("-20"), refund("50"), fee("-5", "2026-05-02"), fee("1", "2026-06-02")], JUNE)
    assert credit(books)[1:] == [("50.00", "0.00", "0.00", "-25.00"), (None, "-25.00", "26.00", "0.00")]


def test_a_late_refund_counts_on_the_next_invoice_and_a_void_gives_the_credit_back():
    books, late = closed([*START, fee("-100"), *users(1)]), refund("85", "2026-04-20")
    then(then(books, [late], MAY), [void(late)], JUNE)
    assert credit(books)[1:] == [("85.00", "5.00", "5.00", "0.00"), ("-85.00", "10.00", "0.00", "75.00")]

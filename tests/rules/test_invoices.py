"""Invoices: late lines, tax, credit and the review of large corrections."""

import pytest

from tests.support.events import bands, catalog, configured, event, void
from tests.support.reading import APRIL, JULY, JUNE, MARCH, MAY, amounts, closed, invoice, issued, shown


def priced(price="1", **more):
    return catalog(devices={"tiers": [{"name": "basic", "price": price}]}, **more)


START = [priced(), configured("2026-04-01")]


def adjusted(time, amount, reference="setup", **more):
    return event(
        "account.adjusted", f"2026-{time}", reference, amount=amount, description="As agreed", **more
    )


def used(first, last, device="d1"):
    return [
        event("device.enrolled", f"2026-{first}", device),
        event("device.removed", f"2026-{last}", device),
    ]


def next_invoice(books, events, month=MAY):
    books.publish(events)
    books.close(month)
    return issued(books, month)


def test_an_invoice_holds_its_month_in_arrears_and_the_next_in_advance_from_all_meters():
    sections = {
        "plans": {"skus": [{"name": "lite", "price": "30"}]},
        "users": {"types": [{"name": "standard", "price": "10"}]},
        "sims": {"rate_plans": [{"name": "iot", "access_fee": "3"}]},
    }
    events = [priced(**sections), configured("2026-04-01", payment="postpay"), *used("04-01", "04-02")]
    events += [
        event("plan.activated", "2026-04-26", "d2", plan="lite"),
        event("user.logged_in", "2026-04-09", "u1"),
    ]
    events += [event("sim.activated", "2026-04-21", "s1", rate_plan="iot"), adjusted("04-30", "7")]
    assert amounts(events) == {
        "device_days basic": "2.00",
        "plan_usage lite": "5.00",
        "sim_proration iot": "1.00",
        "sim_access iot for 2026-05": "3.00",
        "user standard": "10.00",
        "one_off setup": "7.00",
    }
    assert invoice(events).total == "28.00"


def test_a_months_adjustments_are_one_line_for_each_reference():
    events = (
        adjusted("04-02", "1.004"),
        adjusted("04-03", "1.004"),
        adjusted("04-04", "-3", "sorry"),
        adjusted("05-01", "9"),
    )
    assert amounts([*START, *events]) == {"one_off setup": "2.01", "one_off sorry": "-3.00"}


def test_lines_of_no_amount_are_left_out_and_an_account_with_no_others_gets_no_invoice():
    free = [priced("0.001"), configured(), *used("04-01", "04-04")]
    assert invoice(free) is None
    assert amounts([*free, adjusted("04-02", "5")]) == {"one_off setup": "5.00"}


def test_lines_that_cancel_out_still_make_an_invoice():
    assert invoice([*START, adjusted("04-02", "5"), adjusted("04-02", "-5", "sorry")]).total == "0.00"


def test_months_close_in_order_and_numbers_have_no_gaps():
    other = [configured(account="other"), adjusted("04-02", "1", account="other")]
    books = closed(
        [
            *START,
            adjusted("06-02", "1"),
            adjusted("04-02", "1"),
            *other,
            adjusted("04-02", "1", account="held"),
        ],
        JUNE,
    )
    assert [(bill.number, bill.period, bill.account) for bill in books.invoices] == [
        ("2026-000001", APRIL, "acme"),
        ("2026-000002", APRIL, "other"),
        ("2026-000003", JUNE, "acme"),
    ]


def test_an_issued_invoice_never_changes_and_closing_again_issues_nothing():
    books = closed([*START, *used("04-01", "04-10")])
    before = books.invoices[0].model_dump()
    books.publish(used("04-01", "04-05", "d2"))
    assert books.close(APRIL) == books.close(MARCH) == []
    books.close(MAY)
    assert books.invoices[0].model_dump() == before


def test_the_next_invoice_carries_the_difference_in_quantity_and_amount_once():
    books = closed([priced(bands("volume", ("10", "2"), (None, "1"))), START[1], *used("04-01", "04-10")])
    (line,) = next_invoice(books, used("04-01", "04-05", "d2")).lines
    assert (line.late, line.period, line.corrects) == (True, APRIL, "2026-000001")
    assert (line.quantity, line.amount) == ("5", "-5.00")
    assert books.close(JUNE) == []


def test_a_void_takes_a_line_back_with_no_time_limit():
    adjustment = adjusted("04-02", "5")
    books = closed([*START, adjustment], "2030-01")
    assert shown(next_invoice(books, [void(adjustment)], "2030-02")) == {
        "late one_off setup for 2026-04": "-5.00"
    }


def test_a_corrected_catalog_reprices_closed_months():
    books = closed([*START, *used("04-21", "05-05")], MAY)
    june = next_invoice(books, [priced("3", time="2026-06-10")], JUNE)
    assert shown(june) == {
        "late device_days basic for 2026-04": "20.00",
        "late device_days basic for 2026-05": "10.00",
    }
    assert [(line.quantity, line.corrects) for line in june.lines] == [
        ("0", "2026-000001"),
        ("0", "2026-000002"),
    ]


def test_a_line_whose_amount_is_unchanged_is_not_corrected():
    books = closed([priced(bands("volume", (None, "0", "9"))), START[1], *used("04-01", "04-10")])
    assert next_invoice(books, used("04-01", "04-05", "d2")) is None


def test_a_late_line_for_a_month_that_had_no_invoice_corrects_none():
    (line,) = next_invoice(closed(START), [adjusted("04-02", "5")]).lines
    assert (line.late, line.corrects, line.amount) == (True, None, "5.00")


def test_an_account_that_appears_after_its_months_were_closed_gets_them_as_late_lines():
    events = [START[1], adjusted("04-02", "5")]
    assert shown(next_invoice(closed(START[:1]), events)) == {"late one_off setup for 2026-04": "5.00"}


def test_an_account_that_appears_after_a_month_was_closed_gets_its_invoice_if_it_is_closed_again():
    events = [START[1], adjusted("04-02", "5")]
    assert shown(next_invoice(closed(START[:1]), events, APRIL)) == {"one_off setup": "5.00"}


def test_backdating_a_start_that_lay_ahead_brings_the_closed_months_as_late_lines():
    books = closed([priced(), configured("2026-05-10"), adjusted("04-02", "5")])
    assert shown(next_invoice(books, [START[1]])) == {"late one_off setup for 2026-04": "5.00"}
    assert len(books.invoices) == 1


def test_moving_the_start_of_billing_ahead_takes_the_earlier_months_back():
    books = closed([*START, adjusted("04-02", "5")])
    may = next_invoice(books, [void(START[1]), configured("2026-07-01")])
    assert shown(may) == {"late one_off setup for 2026-04": "-5.00"}


def taxes(bill):
    return [(tax.rate, tax.base, tax.tax) for tax in bill.taxes]


def test_tax_is_on_the_sum_of_the_lines_rounded_once():
    lines = [adjusted("04-02", "0.05", reference) for reference in "abc"]
    april = invoice([priced(), configured(tax_rate="10"), *lines])
    assert (taxes(april), april.total) == ([("10", "0.15", "0.02")], "0.17")


def test_a_line_billed_in_advance_has_the_rate_of_its_month_of_service():
    events = [catalog(sims={"rate_plans": [{"name": "iot", "access_fee": "30"}]}), configured(tax_rate="10")]
    events += [
        configured("2026-05-01", tax_rate="20"),
        event("sim.activated", "2026-04-21", "s1", rate_plan="iot"),
    ]
    assert taxes(invoice(events)) == [("10", "10.00", "1.00"), ("20", "30.00", "6.00")]


def test_a_late_line_has_the_rate_of_the_month_that_it_belongs_to():
    books = closed([priced(), configured(tax_rate="7"), configured("2026-05-01", tax_rate="19")])
    may = next_invoice(books, [adjusted("04-02", "100"), adjusted("05-02", "10")])
    assert (taxes(may), may.total) == ([("7", "100.00", "7.00"), ("19", "10.00", "1.90")], "118.90")


def test_if_the_rate_changes_afterwards_the_line_is_taken_back_and_billed_again():
    books = closed([priced(), configured(tax_rate="7"), adjusted("04-02", "100")])
    may = next_invoice(books, [configured("2026-04-01", tax_rate="19")])
    assert [(line.late, line.tax_rate, line.amount) for line in may.lines] == [
        (True, "7", "-100.00"),
        (True, "19", "100.00"),
    ]
    assert (may.subtotal, may.total) == ("0.00", "12.00")


def test_the_same_rate_written_another_way_corrects_nothing():
    books = closed([priced(), configured(tax_rate="7"), adjusted("04-02", "100")])
    assert next_invoice(books, [configured("2026-04-01", tax_rate="7.00")]) is None


def test_a_tax_exemption_applies_only_while_the_rate_is_zero():
    events = [priced(), configured(tax_exemption="export"), configured("2026-05-01", tax_rate="20")]
    books = closed([*events, adjusted("04-02", "10"), adjusted("05-02", "10")], MAY)
    assert [(bill.taxes[0].exemption, bill.tax) for bill in books.invoices] == [
        ("export", "0.00"),
        (None, "2.00"),
    ]


def test_a_negative_total_becomes_credit_that_is_applied_until_it_is_used_up():
    events = (
        adjusted("04-02", "-20"),
        adjusted("05-02", "-5"),
        adjusted("07-02", "10"),
        adjusted("08-02", "30"),
    )
    books = closed([priced(), configured(tax_rate="20"), *events], "2026-08")
    assert [
        (bill.total, bill.credit_applied, bill.amount_due, bill.credit_carried) for bill in books.invoices
    ] == [
        ("-24.00", "0.00", "0.00", "24.00"),
        ("-6.00", "0.00", "0.00", "30.00"),
        ("12.00", "12.00", "0.00", "18.00"),
        ("36.00", "18.00", "18.00", "0.00"),
    ]


def under_review(late):
    books = closed([priced(review_late_above="50"), START[1]])
    books.publish([adjusted("04-02", late), adjusted("05-02", "1000"), adjusted("06-02", "1")])
    books.close(JUNE)
    return books


def approved(late_total, period=MAY):
    return event("invoice.approved", "2026-07-01", period=period, late_total=late_total)


@pytest.mark.parametrize("late", ["50", "-50"])
def test_late_lines_up_to_the_review_limit_need_no_approval(late):
    books = under_review(late)
    assert (books.held, len(books.invoices)) == ({}, 2)


@pytest.mark.parametrize("late", ["50.01", "-50.01"])
def test_late_lines_past_the_review_limit_either_way_hold_the_invoice_until_it_is_approved(late):
    books = under_review(late)
    assert f"late lines come to {late} USD" in books.held["acme"]
    assert books.invoices == []
    books.publish([approved(late)])
    assert [bill.period for bill in books.close(JULY)] == [MAY, JUNE]
    assert shown(books.invoices[0])["late one_off setup for 2026-04"] == late


@pytest.mark.parametrize(
    ("approval", "issues"),
    [(approved("150"), True), (approved("149.99"), False), (approved("200", JUNE), False)],
)
def test_an_approval_covers_its_own_month_and_total_give_or_take_the_limit(approval, issues):
    books = under_review("200")
    books.publish([approval])
    assert bool(books.close(JUNE)) is issues


def test_an_account_with_nothing_left_of_it_is_closed_with_the_others_and_not_held():
    settings = configured("2026-07-01")
    books = closed([priced(), settings], MARCH)
    books.publish([void(settings)])
    books.close(APRIL)
    assert books.held == {}
    may = next_invoice(books, [START[1], adjusted("04-02", "5")])
    assert shown(may) == {"late one_off setup for 2026-04": "5.00"}

"""Discounts and commitments, which share their base."""

import pytest

from fleetbill_contracts.events import InvalidEventError, parse_event
from tests.support.contract_events import CATALOG, discount, fee, lines_of, sim, then, users
from tests.support.events import configured, event, void
from tests.support.reading import APRIL, JULY, JUNE, MAY, closed, issued

START = [CATALOG, configured("2026-04-01", payment="prepay")]
CREDITS = event("credits.added", "2026-04-02", plan="lite", quantity=1, amount="40")


def discounts(*events, month=APRIL):
    return lines_of(closed([*START, *events], month), month, only="discount")


def shortfall(*events, commitment="100", month=APRIL):
    books = closed([*START, configured("2026-04-01", commitment=commitment), *events], month)
    return lines_of(books, month).get("commitment monthly")


def test_a_discount_is_one_negative_line_that_shows_its_base():
    books = closed([*START, *users(3), discount("launch", percent="10", description="Launch offer")])
    line = issued(books, APRIL).lines[-1]
    assert (line.item, line.sku, line.quantity, line.amount) == ("discount", "launch", "1", "-3.00")
    assert (line.description, line.facts["base"]) == ("Launch offer, April 2026", "30.00")


def test_one_off_lines_and_credits_at_an_agreed_amount_get_no_discount():
    assert discounts(*users(1), fee("100"), CREDITS, discount(percent="50")) == {"discount d": "-5.00"}


def test_a_term_counts_wholly_in_its_first_month():
    events = sim(rate_plan="year"), discount(percent="10")
    assert (discounts(*events), discounts(*events, month=MAY)) == ({"discount d": "-12.00"}, {})
    assert (shortfall(events[0]), shortfall(events[0], month=MAY)) == (None, "100.00")


def test_a_discount_covers_the_months_from_one_through_another_and_by_default_for_ever():
    events = *users(1), discount("a", MAY, amount="1", through=JUNE), discount("b", JUNE, amount="2")
    assert [sorted(discounts(*events, month=month)) for month in (APRIL, MAY, JUNE, JULY)] == [
        [],
        ["discount a"],
        ["discount a", "discount b"],
        ["discount b"],
    ]


def test_the_last_grant_of_an_id_wins_whatever_its_time():
    grants = discount(time="2026-12-01", percent="20"), discount(time="2026-02-01", percent="50")
    assert discounts(*users(1), *grants) == {"discount d": "-2.00"}


def test_discounts_for_one_meter_come_first_then_amounts_before_percents_then_by_id():
    grants = [
        discount("a", percent="50"),
        discount("b", percent="10"),
        discount("c", amount="20"),
        discount("d", percent="50", meter="users"),
        discount("e", amount="40", meter="users"),
    ]
    assert list(discounts(*users(10), sim(rate_plan="year"), *grants).items()) == [
        ("discount e", "-40.00"),
        ("discount d", "-30.00"),
        ("discount c", "-20.00"),
        ("discount a", "-65.00"),
        ("discount b", "-6.50"),
    ]


def test_an_amount_takes_at_most_what_is_left_and_then_nothing_is_left_for_others():
    grants = discount("a", amount="25"), discount("b", amount="1"), discount("c", percent="10")
    assert discounts(*users(1), *grants) == {"discount a": "-10.00"}


def test_each_discount_is_rounded_as_it_is_taken():
    grants = discount("a", percent="0.05"), discount("b", percent="50")
    assert discounts(*users(1), *grants) == {"discount a": "-0.01", "discount b": "-5.00"}


def test_a_discount_follows_the_advance_and_the_months_own_invoice_gives_the_rest():
    events = sim(), *users(2, "2026-05-02"), discount(start=MAY, through=MAY, amount="45")
    assert discounts(*events) == {"discount d for 2026-05": "-30.00"}
    assert discounts(*events, month=MAY) == {"discount d": "-15.00"}


def test_a_refund_of_an_advance_takes_back_the_discount_on_it():
    events = sim(), event("sim.cancelled", "2026-05-01T00:00:01Z", "s1"), discount(start=MAY, percent="50")
    assert discounts(*events, month=MAY) == {"discount d": "14.51"}


def test_a_backdated_discount_corrects_closed_months_and_ending_or_voiding_it_does_too():
    books = closed([*START, *users(1)], MAY)
    granted, ended = discount(percent="10"), discount(percent="10", through=APRIL)
    assert lines_of(then(books, [granted, ended], JUNE), JUNE, only="d") == {
        "late discount d for 2026-04": "-1.00"
    }
    assert lines_of(then(books, [void(granted), void(ended)], JULY), JULY, only="d") == {
        "late discount d for 2026-04": "1.00"
    }


@pytest.mark.parametrize(
    ("grant", "error"),
    [
        ({"percent": "100.1"}, "data.percent: must be at most 100"),
        ({"percent": "0"}, "data.percent: must be above 0"),
        ({"amount": "-5"}, "data.amount: must be above 0"),
        ({}, "either `percent` or `amount`"),
        ({"percent": "1", "amount": "1"}, "either `percent` or `amount`"),
        ({"amount": "1", "through": "2026-03"}, r"`through` \(2026-03\) is before `from` \(2026-04\)"),
        ({"amount": "1", "until": MAY}, "data.until: is not a known field"),
        ({"amount": "1", "meter": "one_off"}, "data.meter: must be 'devices'"),
    ],
)
def test_a_wrong_grant_is_refused_with_its_place_and_cause(grant, error):
    with pytest.raises(InvalidEventError, match=error):
        parse_event(discount(**grant))


def test_a_commitment_bills_what_the_base_less_the_discounts_falls_short():
    assert shortfall(*users(4), discount(percent="25")) == "70.00"
    assert shortfall(*users(10)) is None


def test_a_commitment_is_billed_also_in_a_month_with_no_usage():
    [line] = issued(closed([CATALOG, configured("2026-04-09", commitment="100")]), APRIL).lines
    assert (line.item, line.sku, line.quantity, line.amount) == ("commitment", "monthly", "1", "100.00")


def test_credits_count_for_a_commitment_and_one_off_lines_do_not():
    assert shortfall(CREDITS, fee("50")) == "60.00"


def test_an_advance_counts_for_the_commitment_of_its_month_of_service():
    assert (shortfall(sim("2026-04-16")), shortfall(sim("2026-04-16"), month=MAY)) == ("85.00", "70.00")


@pytest.mark.parametrize("change", [{"commitment": None}, {"last_month": APRIL}, {"billed_to": "top"}])
def test_a_commitment_ends_with_its_setting_with_billing_and_with_a_payer(change):
    events = configured(account="top"), configured("2026-05-01", **change)
    assert (shortfall(*events), shortfall(*events, month=MAY)) == ("100.00", None)


def test_late_usage_takes_back_the_shortfall_that_it_fills():
    books = closed([*START, configured("2026-04-01", commitment="15", last_month=APRIL)])
    assert lines_of(then(books, users(2), MAY), MAY) == {
        "late commitment monthly for 2026-04": "-15.00",
        "late user standard for 2026-04": "20.00",
    }

"""Licence orders, and whom they cover."""

import pytest

from fleetbill_contracts.events import parse_event
from tests.support.events import bands, configured
from tests.support.reading import APRIL, JUNE, MARCH, MAY, amounts, ignored, invoice
from tests.support.user_events import bought, licences, login, start, user, user_types

ONE_USER = {"user standard": "10.00"}


def billed(*events, month=APRIL, only="", **config):
    return amounts([*start(**config), *events], month, only=only)


def test_an_order_covers_nothing_until_it_is_paid():
    ordered, _ = bought("04-01")
    assert billed(ordered, login("04-02")) == ONE_USER


def test_the_first_term_is_not_invoiced_and_the_renewal_is_billed_in_advance():
    assert billed(*bought("04-10", 3), login("04-11")) == {"licence_monthly standard for 2026-05": "30.00"}


def test_an_annual_term_is_twelve_months_from_the_month_of_payment():
    events = [*start(), *bought("04-30", 2, term="annual"), login("05-01")]
    assert amounts(events, "2027-02") == {}
    (line,) = invoice(events, "2027-03").lines
    assert (line.item, line.period, line.amount) == ("licence_annual", "2027-04", "240.00")
    assert (line.first_day, line.last_day) == ("2027-04-01", "2028-03-31")


def test_the_first_term_has_the_ordered_count():
    events = *bought("04-10"), licences("changed", "04-05", count=2), login("04-11"), login("04-11", "u2")
    assert billed(*events) == ONE_USER | {"licence_monthly standard for 2026-05": "20.00"}


def test_the_first_term_runs_even_if_the_order_was_ended():
    events = licences("ended", "04-01"), *bought("04-10", term="annual"), login("04-11")
    assert billed(*events, month="2027-03") == {}
    assert billed(*events, month="2027-04") == ONE_USER


def test_only_the_first_ordered_paid_and_ended_count_in_whatever_order():
    orders = [
        licences("ordered", time, count=count, type="standard", term="monthly")
        for time, count in (("04-20", 2), ("04-21", 9))
    ]
    others = (
        licences("paid", "04-10"),
        licences("paid", "05-10"),
        licences("ended", "05-20"),
        licences("ended", "07-20"),
    )
    events = [*start(), *orders, *others, licences("paid", "04-01", "unknown")]
    assert (amounts(events), amounts(events, MAY)) == ({"licence_monthly standard for 2026-05": "20.00"}, {})
    assert sorted(reason for _, reason in ignored(events, "users")) == [
        "the order was ended already",
        "the order was paid already",
        "the order was placed already",
        "there is no such order",
    ]


@pytest.mark.parametrize(
    ("time", "renewed"),
    [("05-01", {}), ("05-01T00:00:01Z", {"licence_monthly standard for 2026-05": "10.00"})],
)
def test_an_order_renews_unless_it_has_ended_by_that_instant(time, renewed):
    assert billed(*bought("04-10"), licences("ended", time)) == renewed


def test_a_renewal_has_the_count_of_the_last_change_at_or_before_its_instant():
    changes = [
        licences("changed", time, count=count) for time, count in (("04-20", 2), ("05-01", 3), ("05-02", 4))
    ]
    assert billed(*bought("04-10"), *changes) == {"licence_monthly standard for 2026-05": "30.00"}
    assert billed(*bought("04-10"), *changes, month=MAY) == {"licence_monthly standard for 2026-06": "40.00"}


@pytest.mark.parametrize(
    ("config", "monthly", "annual"),
    [
        ({}, "25.00", "300.00"),
        (
            {"prices": {"users": {"premium": bands("volume", ("1", "20", "7"), (None, "1"))}}},
            "20.00",
            "240.00",
        ),
        ({"licence_monthly": "18", "prices": {"users": {"premium": "20"}}}, "18.00", "216.00"),
        ({"licence_annual": "200"}, "25.00", "200.00"),
    ],
)
def test_licence_prices_that_the_catalog_leaves_out_follow_from_the_accounts_list_price(
    config, monthly, annual
):
    assert list(billed(*bought("04-10", type="premium"), **config).values()) == [monthly]
    assert list(billed(*bought("2025-05-10", type="premium", term="annual"), **config).values()) == [annual]


def test_a_renewal_has_the_price_of_the_new_terms_first_month():
    events = user_types(MAY, licence_monthly="19"), *bought("04-10", type="premium")
    assert billed(*events) == {"licence_monthly premium for 2026-05": "19.00"}


def test_a_renewal_for_the_first_month_goes_on_its_own_invoice():
    expected = {"licence_monthly standard": "10.00", "licence_monthly standard for 2026-04": "10.00"}
    assert billed(*bought("01-10"), month=MARCH) == expected


def test_people_take_only_licences_that_were_paid_by_the_time_they_were_first_active_in_the_month():
    events = (
        login("03-20"),
        login("04-09", "u2"),
        *bought("04-10", 5),
        login("04-10", "u3"),
        login("04-11", "u4"),
    )
    assert billed(*events, only="user") == {"user standard": "20.00"}
    assert billed(*events, only="user", month=MAY) == {}


def test_a_licence_paid_at_the_first_instant_of_a_month_covers_those_active_before():
    assert billed(login("03-20"), *bought("04-01"), only="user") == {}


def test_what_counts_is_when_a_person_was_first_active_at_the_billed_type():
    events = login("04-01"), *bought("04-10", type="premium"), user("updated", "04-11", type="premium")
    assert billed(*events, only="user") == {}


def test_coming_back_after_a_payment_does_not_make_a_person_later():
    events = login("04-01"), user("deactivated", "04-02"), *bought("04-10"), user("reactivated", "04-11")
    assert billed(*events, only="user") == ONE_USER


def test_in_the_paying_accounts_first_month_a_licence_paid_at_any_time_covers():
    assert billed(login("03-02"), *bought("03-30"), month=MARCH, only="user") == {}


def test_people_beyond_the_licences_are_billed_afterwards():
    people = [login("04-11", f"u{number}") for number in range(3)]
    assert billed(*bought("04-10", 2), *people, only="user") == ONE_USER


def test_one_types_spare_licences_never_cover_anothers():
    assert billed(*bought("04-01", 5, type="premium"), login("04-02"), only="user") == ONE_USER


def test_an_environments_licences_count_and_renew_in_the_paying_account():
    environment = configured("2026-03-01", account="test", environment_of="acme")
    events = [*start(), environment, *bought("04-01", account="test"), login("04-02")]
    assert amounts(events) == {"licence_monthly standard for 2026-05": "10.00"}
    assert amounts(events, account="test") == {}


def test_an_environments_renewals_are_billed_in_advance_even_for_its_own_first_month():
    events = [
        *start(),
        configured("2026-06-15", account="test", environment_of="acme"),
        *bought("03-01", account="test"),
    ]
    assert amounts(events) == {}
    assert amounts(events, MAY) == {"licence_monthly standard for 2026-06": "10.00"}
    assert amounts(events, JUNE) == {"licence_monthly standard for 2026-07": "10.00"}


def test_a_first_term_whose_payment_says_invoice_is_billed_on_that_months_own_invoice():
    assert billed(*bought("04-10", 3, invoice=True), login("04-11")) == {
        "licence_monthly standard": "30.00",
        "licence_monthly standard for 2026-05": "30.00",
    }
    annual = [*start(), *bought("04-01", 2, term="annual", invoice=True), licences("ended", "04-02")]
    (line,) = invoice(annual).lines
    assert (line.amount, line.first_day, line.last_day) == ("240.00", "2026-04-01", "2027-03-31")
    assert amounts(annual, MARCH) == amounts(annual, MAY) == {}


@pytest.mark.parametrize("value", [False, "true", 1, "INV-7", {"number": 7}, None])
def test_any_invoice_but_true_is_dropped_like_an_unknown_field(value):
    assert parse_event(licences("paid", "04-10", invoice=value)).data == {}


def test_a_first_term_from_before_billing_starts_is_not_invoiced():
    assert billed(*bought("02-10", term="annual", invoice=True), month=MARCH) == {}


def test_an_environments_first_term_is_invoiced_in_the_paying_account():
    environment = configured("2026-03-01", account="test", environment_of="acme")
    order = bought("04-10", term="annual", account="test", invoice=True)
    assert billed(environment, *order) == {"licence_annual standard": "120.00"}


def test_no_licence_renews_after_the_last_month():
    assert billed(*bought("03-10"), configured("2026-04-20", last_month=APRIL)) == {}


def test_after_its_last_month_an_environments_users_and_licences_no_longer_count():
    environment = configured("2026-03-01", account="test", environment_of="acme", last_month=APRIL)
    events = environment, *bought("03-10", 5, account="test"), login("03-11"), login("03-11", account="test")
    assert billed(*events) == {}
    assert billed(*events, month=MAY) == ONE_USER

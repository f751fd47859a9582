"""Users, people and the minimum."""

from fractions import Fraction

import pytest

from fleetbill_contracts.events import InvalidEventError, parse_event
from fleetbill_metering.meter import Folded
from fleetbill_users.domain.statuses import audit_trail
from tests.support.events import bands, catalog, configured
from tests.support.reading import APRIL, MAY, amounts, ignored, quantities
from tests.support.ties import ties
from tests.support.user_events import bought, login, start, user, user_types

STANDARD, PREMIUM = {"user standard": "10.00"}, {"user premium": "25.00"}


def billed(*events, month=APRIL, **config):
    return amounts([*start(**config), *events], month)


def trail(*events):
    return audit_trail(map(parse_event, events), Folded())


@pytest.mark.parametrize(
    ("steps", "status"),
    [
        ("invited", "Invited"),
        ("logged_in", "Active"),
        ("invited logged_in", "Active"),
        ("logged_in invited", "Active"),
        ("deactivated", "Deactivated"),
        ("invited deactivated reactivated", "Invited"),
        ("logged_in deactivated reactivated", "Active"),
        ("logged_in deactivated invited", "Invited"),
        ("logged_in deactivated invited deactivated reactivated", "Active"),
        ("logged_in deactivated logged_in", "Deactivated"),
        ("invited reactivated", "Invited"),
    ],
)
def test_a_users_status_follows_the_table(steps, status):
    assert trail(*(user(kind, "04-01") for kind in steps.split()))[-1].status == status


def test_an_invited_user_is_free():
    assert billed(user("invited", "04-01"), user("updated", "04-02", type="premium")) == {}


@pytest.mark.parametrize("kind", ["invited", "updated", "logged_in"])
def test_an_event_sets_the_type_that_it_carries_and_one_without_keeps_it(kind):
    assert billed(login("03-01"), user(kind, "03-05", type="premium"), user(kind, "03-06")) == PREMIUM


def test_an_update_sets_the_type_while_deactivated_too():
    steps = (
        user("deactivated", "03-02"),
        user("updated", "03-03", type="premium"),
        user("reactivated", "04-09"),
    )
    assert billed(login("03-01"), *steps) == PREMIUM


def test_a_login_while_deactivated_does_not_fit_and_sets_nothing():
    steps = login("03-01"), user("deactivated", "03-02"), login("04-03", type="premium")
    assert ignored([*start(), *steps], "users") == [("user.logged_in", "the user is Deactivated")]
    assert billed(*steps) == {}
    assert billed(*steps, user("reactivated", "04-09")) == STANDARD


def test_a_user_with_no_type_has_the_first_of_each_months_catalog():
    later = catalog(MAY, users={"types": [{"name": "viewer", "price": "2"}]})
    assert billed(later, login("04-01")) == STANDARD
    assert billed(later, login("04-01"), month=MAY) == {"user viewer": "2.00"}


def test_a_user_is_billed_the_whole_month_if_active_counts_for_it_logins_or_none():
    assert billed(login("04-30T23:59")) == billed(login("01-10")) == STANDARD
    assert billed(login("04-10"), user("deactivated", "04-10")) == STANDARD


def test_active_left_at_the_first_instant_of_a_month_does_not_count_for_it():
    assert billed(login("03-10"), user("deactivated", "04-01")) == {}
    assert billed(login("03-10"), user("deactivated", "04-01T00:00:01Z")) == STANDARD


@pytest.mark.parametrize("kind", ["invited", "updated", "logged_in"])
def test_a_type_set_at_the_midnight_at_which_active_is_left_does_not_bill_the_new_month(kind):
    assert billed(login("03-10"), user(kind, "04-01", type="premium"), user("deactivated", "04-01")) == {}


def test_active_entered_and_left_at_the_first_instant_of_a_month_counts_for_it():
    assert (
        billed(
            login("04-01"),
            user("updated", "04-01", type="premium", sequence="1"),
            user("deactivated", "04-01", sequence="2"),
        )
        == PREMIUM
    )


def test_no_seat_is_passed_on():
    events = [login("03-01", f"old{number}") for number in range(10)]
    events += [user("deactivated", "04-05", f"old{number}") for number in range(5)]
    events += [login("04-06", f"new{number}") for number in range(7)]
    assert billed(*events) == {"user standard": "170.00"}
    assert billed(*events, month=MAY) == {"user standard": "120.00"}


def test_a_person_is_an_email_address_trimmed_and_case_folded():
    events = login("04-01", email=" Straße@Example.com "), login("04-02", "u2", email="STRASSE@example.com")
    assert billed(*events) == STANDARD


def test_the_email_is_as_it_stood_at_the_months_end():
    events = login("03-01", email="a@example.com"), login("03-01", "u2", email="b@example.com")
    assert billed(*events, user("updated", "04-30T23:59", "u2", email="a@example.com")) == STANDARD
    assert billed(*events, user("updated", "05-01", "u2", email="a@example.com")) == {
        "user standard": "20.00"
    }


def test_with_no_email_a_person_is_the_account_and_user_id():
    environment = (
        configured("2026-03-01", account="test", environment_of="acme"),
        login("04-01", account="test"),
    )
    assert billed(login("04-01"), login("04-01", "u2"), *environment) == {"user standard": "30.00"}


def test_a_person_is_billed_at_the_most_expensive_type_held_while_active():
    steps = (
        login("03-01"),
        user("updated", "04-10", type="premium"),
        user("updated", "04-11", type="standard"),
    )
    assert billed(*steps) == PREMIUM
    assert billed(*steps, month=MAY) == STANDARD


def test_a_type_held_only_while_not_active_is_not_billed():
    steps = (
        user("invited", "04-01", type="premium"),
        login("04-02", type="standard"),
        user("deactivated", "04-03"),
    )
    assert billed(*steps, user("updated", "04-04", type="premium")) == STANDARD


@pytest.mark.parametrize(
    ("price", "expected"),
    [
        ("9", STANDARD),
        ("10", {"user premium": "10.00"}),
        (bands("volume", ("1", "9", "99"), (None, "50")), STANDARD),
    ],
)
def test_the_accounts_list_price_ranks_types_and_among_equals_the_later_listed_wins(price, expected):
    events = (
        login("04-01", type="premium", email="a@example.com"),
        login("04-02", "u2", email="a@example.com"),
    )
    assert billed(*events, prices={"users": {"premium": price}}) == expected


def test_a_person_in_several_environments_is_billed_once_in_the_paying_account():
    environment = configured("2026-03-01", account="test", environment_of="acme")
    people = (
        login("04-01", email="a@example.com"),
        login("04-02", account="test", email="a@example.com", type="premium"),
    )
    assert billed(environment, *people) == PREMIUM
    assert amounts([*start(minimum=5), environment, *people], account="test") == {}


def test_unrelated_accounts_each_pay_for_a_person():
    other = configured(account="other"), login("04-02", account="other", email="a@example.com")
    events = [*start(), login("04-01", email="a@example.com"), *other]
    assert amounts(events) == amounts(events, account="other") == STANDARD


def test_an_account_that_stops_being_an_environment_pays_for_itself_from_the_next_month():
    links = (
        configured("2026-03-01", account="test", environment_of="acme"),
        configured("2026-04-10", account="test", environment_of=None),
    )
    events = [*start(), *links, login("04-01", account="test")]
    assert (amounts(events), amounts(events, account="test")) == (STANDARD, {})
    assert (amounts(events, MAY), amounts(events, MAY, account="test")) == ({}, STANDARD)


def test_what_is_missing_to_the_minimum_is_billed_at_the_default_types_price():
    prices = {"users": {"standard": bands("graduated", ("1", "8", "100"), (None, "1"))}}
    assert billed(login("04-01", type="premium"), minimum=4, prices=prices) == PREMIUM | {
        "user_minimum standard": "110.00"
    }


def test_licences_and_people_without_one_are_summed_over_the_types_for_the_minimum():
    events = [*start(minimum=7), *bought("04-01", 3), login("04-02"), login("04-02", "u2", type="premium")]
    assert quantities(events, only="user") == {"user premium": "1", "user_minimum standard": "3"}


def test_the_minimum_applies_only_in_a_month_with_a_billable_person_or_a_licence():
    assert billed(user("invited", "04-01"), minimum=5) == {}
    assert billed(*bought("04-10"), minimum=5)["user_minimum standard"] == "40.00"


def test_an_accounts_own_minimum_replaces_the_catalogs():
    assert billed(login("04-01"), minimum=5, user_minimum=0) == STANDARD


def test_every_change_of_status_and_type_is_in_the_audit_trail():
    steps = (
        user("invited", "04-01"),
        login("04-02", type="standard"),
        login("04-03"),
        user("updated", "04-04", type="premium"),
    )
    assert [(change.event.type, change.status, change.type) for change in trail(*steps)] == [
        ("user.invited", "Invited", ""),
        ("user.logged_in", "Active", "standard"),
        ("user.updated", "Active", "premium"),
    ]


def test_the_default_type_is_for_users_with_no_type_and_for_the_minimum():
    assert billed(login("04-01"), default_type="premium", minimum=3) == PREMIUM | {
        "user_minimum premium": "50.00"
    }


def test_a_default_type_must_be_listed():
    with pytest.raises(InvalidEventError, match=r"default_type 'premum' is not one of the types.*premium"):
        parse_event(user_types(default_type="premum"))


@pytest.mark.parametrize("mode", ["volume", "graduated"])
@pytest.mark.parametrize("people", [1, 3, 4])
def test_people_and_the_minimum_together_cost_what_as_many_real_people_would(mode, people):
    prices = {"users": {"standard": bands(mode, ("3", "10", "2"), (None, "4", "5"))}}

    def total(count):
        lines = billed(*(login("04-01", f"u{number}") for number in range(count)), minimum=5, prices=prices)
        return sum(map(Fraction, lines.values()))

    assert total(people) == total(5) == {"volume": 25, "graduated": 45}[mode]


def test_a_start_and_a_deactivation_at_one_instant_get_a_warning_unless_sequences_order_them():
    events = [*start(), login("04-01"), user("deactivated", "04-10", sequence="1")]
    assert ties([*events, user("reactivated", "04-10", sequence="2")], "users") == []
    [warning] = ties([*events, user("invited", "04-10", sequence="1")], "users")
    assert "'u1'" in warning and "2026-04-10T00:00:00Z" in warning

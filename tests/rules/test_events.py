"""Time, order, duplicates and voids."""

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_metering.event_set import EventSet
from tests.support.events import catalog, configured, event, void
from tests.support.reading import APRIL, MAY, amounts, ignored

START = [catalog(devices={"tiers": [{"name": "basic", "price": "1"}]}), configured("2026-04-01")]


def days(*events, month=APRIL):
    return amounts([*START, *events], month).get("device_days basic")


def enrolled(time, subject="d1", **more):
    return event("device.enrolled", time, subject, **more)


def removed(time, subject="d1", **more):
    return event("device.removed", time, subject, **more)


def test_days_and_months_are_utc_wherever_the_customer_is():
    assert days(enrolled("2026-04-30T20:00:00-05:00")) is None
    assert days(enrolled("2026-05-01T08:00:00+09:00")) == "1.00"


def test_a_leap_second_stays_in_its_day():
    assert days(enrolled("2026-04-30T23:59:60Z")) == "1.00"


def test_time_orders_events_before_sequence_does():
    assert days(removed("2026-04-10", sequence="1"), enrolled("2026-04-01", sequence="2")) == "10.00"


@pytest.mark.parametrize(
    ("first", "second"), [(None, "1"), ("9", "10"), ("z", "aa"), ("10", "11"), ("B", "a")]
)
def test_at_one_time_no_sequence_comes_first_then_the_shorter_then_by_text(first, second):
    assert days(removed("2026-04-21", sequence=first), enrolled("2026-04-21", sequence=second)) == "10.00"
    assert days(removed("2026-04-21", sequence=second), enrolled("2026-04-21", sequence=first)) == "1.00"


def test_with_equal_sequences_the_place_of_the_type_decides_before_source():
    assert days(removed("2026-04-21", source="a"), enrolled("2026-04-21", source="b")) == "1.00"


@pytest.mark.parametrize(("first", "last"), [(("a", "2"), ("b", "1")), (("a", "10"), ("a", "9"))])
def test_within_a_type_source_decides_and_then_id(first, last):
    settings = [
        configured("2026-04-01", source=source, id=id, prices={"devices": {"basic": price}})
        for (source, id), price in ((last, "3"), (first, "2"))
    ]
    assert days(*settings, enrolled("2026-04-30")) == "3.00"


def adjusted(amount="5", **more):
    return event("account.adjusted", "2026-04-02", "setup", amount=amount, description="Setup", **more)


def test_the_same_source_and_id_is_the_same_event():
    assert amounts([*START, adjusted(id="x"), adjusted(id="x")]) == {"one_off setup": "5.00"}


def test_the_same_id_from_another_source_is_another_event():
    assert amounts([*START, adjusted(id="x"), adjusted(id="x", source="crm")]) == {"one_off setup": "10.00"}


def test_the_same_source_and_id_on_another_topic_or_account_is_another_event():
    other = [configured(account="other"), adjusted("7", id="x", account="other")]
    events = [*START, adjusted(id="x"), enrolled("2026-04-30", id="x"), *other]
    assert amounts(events) == {"one_off setup": "5.00", "device_days basic": "1.00"}
    assert amounts(events, account="other") == {"one_off setup": "7.00"}


def test_of_two_contents_under_one_id_the_first_stands_and_the_other_is_refused():
    events = EventSet()
    accepted = [events.add(parse_event(adjusted(amount, id="x"))) for amount in ("5", "5.00", "6")]
    assert accepted == [True, True, False]
    assert amounts([*START, adjusted("6", id="x"), adjusted("5", id="x")]) == {"one_off setup": "6.00"}


def test_a_voided_event_counts_as_never_sent_even_if_the_void_is_first():
    removal = removed("2026-04-10")
    assert days(void(removal, time="2026-01-01"), enrolled("2026-04-01"), removal) == "30.00"


def test_the_type_in_a_void_only_selects_its_topic():
    enrolment = enrolled("2026-04-01")
    assert days(enrolment, void(enrolment | {"type": "fleetbill.plan.changed"})) is None
    assert days(enrolment, void(enrolment | {"type": "fleetbill.user.invited"})) == "30.00"


def test_a_void_that_names_a_void_does_nothing():
    enrolment = enrolled("2026-04-01")
    first = void(enrolment)
    assert days(enrolment, first, void(first | {"type": enrolment["type"]})) is None


def test_an_event_that_does_not_fit_is_shown_as_ignored_until_a_missing_one_makes_it_fit():
    early = [*START, removed("2026-04-10")]
    assert ignored(early, "devices") == [("device.removed", "the device is not enrolled")]
    assert amounts(early) == {}
    assert ignored([*early, enrolled("2026-04-06")], "devices") == []
    assert amounts([*early, enrolled("2026-04-06")]) == {"device_days basic": "5.00"}


def test_the_same_subject_in_two_accounts_is_two_things():
    other = [configured(account="other"), enrolled("2026-04-05", account="other")]
    assert days(enrolled("2026-04-01"), *other, removed("2026-04-06", account="other")) == "30.00"


def test_an_event_dated_ahead_takes_effect_at_its_time():
    assert days(enrolled("2026-05-30")) is None
    assert days(enrolled("2026-05-30"), month=MAY) == "2.00"

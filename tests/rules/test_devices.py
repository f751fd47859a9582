"""Active devices."""

import pytest

from fleetbill_core.calendar import parse_month
from fleetbill_core.tally import MonthTally
from fleetbill_devices.domain.rules import ACTIVE_DAYS
from fleetbill_devices.domain.usage import daily_tiers
from fleetbill_metering.event_set import configs_of_all
from tests.support.events import catalog, configured, event
from tests.support.reading import APRIL, MAY, amounts, closed, ignored, quantities

TIERS = [{"name": "basic", "price": "2"}, {"name": "pro", "price": "1"}]
START = [catalog(devices={"tiers": TIERS}), configured("2026-04-01")]


def device(*steps, subject="d1"):
    return [event(f"device.{kind}", f"2026-{time}", subject) for kind, time in steps]


def days(*steps, month=APRIL):
    return quantities([*START, *device(*steps)], month).get("device_days basic")


def tiers(*changes):
    events = [event("account.tier_changed", f"2026-{time}", tier=tier) for tier, time in changes]
    return quantities([*START, *device(("enrolled", "03-01")), *events])


@pytest.mark.parametrize(
    ("first", "second"), [("deletion_queued", "removed"), ("removed", "deletion_queued")]
)
def test_a_device_is_active_until_its_deletion_is_queued_or_it_is_removed_whichever_is_first(first, second):
    assert days(("enrolled", "04-03T12:00"), (first, "04-10T12:00"), (second, "04-20")) == "8"


def test_the_first_and_the_last_day_count_at_whatever_time_of_day():
    assert days(("enrolled", "04-03T23:59"), ("removed", "04-04T00:00")) == "2"
    assert days(("enrolled", "04-03"), ("removed", "05-01T00:00"), month=MAY) == "1"


def test_a_device_can_enrol_again():
    assert days(("enrolled", "04-01"), ("deletion_queued", "04-05"), ("enrolled", "04-28")) == "8"


def test_a_device_counts_at_most_once_a_day():
    steps = ("enrolled", "04-30T01:00"), ("removed", "04-30T02:00"), ("enrolled", "04-30T03:00")
    assert days(*steps) == "1"


def test_enrolling_an_active_device_is_ignored():
    events = [*START, *device(("enrolled", "04-21"), ("enrolled", "04-25"))]
    assert quantities(events) == {"device_days basic": "10"}
    assert ignored(events, "devices") == [("device.enrolled", "the device is already active")]


def test_offline_and_online_change_no_count():
    assert days(("enrolled", "04-01"), ("offline", "04-02")) == "30"
    assert days(("online", "04-01"), ("enrolled", "04-10"), ("removed", "04-11"), ("online", "04-12")) == "2"


def test_before_any_change_the_tier_is_the_first_listed():
    assert tiers() == {"device_days basic": "30"}


def test_a_day_has_the_highest_listed_tier_that_counted_for_it_whatever_its_price():
    changes = ("pro", "04-10T23:00"), ("basic", "04-12T01:00")
    assert tiers(*changes) == {"device_days basic": "27", "device_days pro": "3"}


def test_a_tier_left_at_midnight_does_not_count_for_the_day_that_begins():
    assert tiers(("pro", "03-10"), ("basic", "04-12")) == {"device_days basic": "19", "device_days pro": "11"}


def test_a_tier_that_is_entered_and_left_at_one_instant_counts_for_that_day():
    assert tiers(("pro", "04-12"), ("basic", "04-12")) == {"device_days basic": "29", "device_days pro": "1"}


def test_per_month_the_quantity_is_device_days_over_the_days_in_the_month():
    events = [catalog(devices={"per": "month", "tiers": [{"name": "basic", "price": "58"}]}), configured()]
    leap = [*events, event("device.enrolled", "2028-02-20", "d1")]
    assert amounts(leap, "2028-02") == {"device_days basic": "20.00"}


def test_each_days_count_and_tier_can_be_read():
    events = [
        *START,
        *device(("enrolled", "04-02"), ("removed", "04-03")),
        *device(("enrolled", "04-03"), subject="d2"),
    ]
    books, april = (
        closed([*events, event("account.tier_changed", "2026-04-04", tier="pro")]),
        parse_month(APRIL),
    )
    tally = MonthTally.after({}, april, books.metered["acme", "devices"].tally.by_month()[april])
    assert tally.daily(ACTIVE_DAYS, 5) == [0, 1, 2, 1, 1]
    assert daily_tiers(configs_of_all(books.events.standing())["acme"], april)[2:4] == ["basic", "pro"]

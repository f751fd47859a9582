"""When allocations begin and end, and what postpaid ones cost."""

import pytest

from fleetbill_core.calendar import day_text, parse_month
from fleetbill_metering.event_set import configs_of_all
from fleetbill_plans.domain.rules import Replay
from tests.support.events import bands, configured
from tests.support.plan_events import change, credits, off, on, start
from tests.support.reading import APRIL, JUNE, MAY, amounts, closed, ignored, quantities

ENDINGS = ["plan.deactivated", "device.deletion_queued", "device.removed"]


def postpaid(*events, month=APRIL):
    return amounts([*start("postpay"), *events], month)


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_allocation_runs_from_its_first_day_to_its_last_both_counted(ending):
    assert postpaid(on("04-03T23:59"), off("04-10T00:00", kind=ending)) == {"plan_usage lite": "8.00"}


def test_an_allocation_ends_with_its_month_and_the_next_begins_on_the_first():
    assert postpaid(on("04-21")) == {"plan_usage lite": "10.00"}
    assert postpaid(on("04-21"), month=JUNE) == {"plan_usage lite": "30.00"}


def test_a_change_ends_one_allocation_and_begins_another_on_the_same_day():
    expected = {"plan_usage lite": "10.00", "plan_usage plus": "42.00"}
    assert postpaid(on("04-01"), change("04-10", "plus")) == expected


def test_activating_another_plan_is_a_change():
    expected = {"plan_usage lite": "10.00", "plan_usage plus": "42.00"}
    assert postpaid(on("04-01"), on("04-10", plan="plus")) == expected


def test_naming_the_plan_that_a_device_has_does_nothing():
    assert postpaid(on("04-01"), on("04-10"), change("04-20", "lite")) == {"plan_usage lite": "30.00"}


def test_a_change_or_deactivation_does_not_fit_a_device_with_no_plan():
    events = [*start("postpay"), change("04-10", "plus"), off("04-11")]
    assert amounts(events) == {}
    assert ignored(events, "plans") == [
        ("plan.changed", "the device has no plan to change"),
        ("plan.deactivated", "the device has no plan"),
    ]


def test_off_and_on_again_is_a_new_allocation_paid_anew():
    events = on("04-01"), off("04-10T08:00"), on("04-10T09:00"), off("04-20")
    assert postpaid(*events) == {"plan_usage lite": "21.00"}
    assert amounts([*start("prepay_auto"), *events])["plan_purchase lite"] == "60.00"


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_ending_at_the_very_instant_of_a_renewal_prevents_it(ending):
    assert postpaid(on("04-01"), off("05-01", kind=ending), month=MAY) == {}
    assert postpaid(on("04-01"), off("05-01T00:00:01Z", kind=ending), month=MAY) == {
        "plan_usage lite": "0.97"
    }


def test_a_device_whose_renewal_is_prevented_has_no_plan_from_that_instant():
    events = [*start("postpay"), on("04-01"), change("05-01", "plus"), off("05-01")]
    assert amounts(events, MAY) == {}
    assert ignored(events, "plans") == [("plan.changed", "the device has no plan to change")]


def test_a_device_is_paid_for_by_the_account_that_its_events_name():
    events = [*start("postpay"), configured(account="other", payment="postpay"), on("04-21", account="other")]
    assert (amounts(events), amounts(events, account="other")) == ({}, {"plan_usage lite": "10.00"})


def test_the_price_applies_to_the_months_total_of_postpaid_days():
    price = bands("volume", ("1", "30"), (None, "20"))
    events = [*start("postpay", price=price), on("04-01"), on("04-16", "d2")]
    assert quantities(events) == {"plan_usage lite": "1.5"}
    assert amounts(events) == {"plan_usage lite": "30.00"}


def test_an_allocation_below_the_minimum_spend_is_topped_up_to_it():
    events = [*start("postpay", minimum_spend="5"), on("04-29"), on("04-27", "d2"), on("04-26", "d3")]
    assert amounts(events) == {"plan_usage lite": "11.00", "plan_minimum lite": "4.00"}
    assert quantities(events)["plan_minimum lite"] == "2"


def test_an_allocations_part_is_its_share_of_the_line_with_bands_and_flats():
    price = bands("volume", (None, "30", "33"))  # 33 days cost 66, so 3 days cost 6.
    events = [*start("postpay", price=price, minimum_spend="10"), on("04-01"), on("04-28", "d2")]
    assert amounts(events) == {"plan_usage lite": "66.00", "plan_minimum lite": "4.00"}


def test_a_top_up_never_goes_above_a_whole_months_part():
    events = [*start("postpay", minimum_spend="50"), on("04-01"), on("04-21", "d2")]
    assert amounts(events) == {"plan_usage lite": "40.00", "plan_minimum lite": "20.00"}


def test_an_allocation_paid_with_a_credit_has_no_minimum_spend():
    events = [*start("postpay", minimum_spend="5"), credits("04-01", 1), on("04-30")]
    assert amounts(events) == {"plan_unused lite": "-29.00"}


def test_every_allocation_can_be_read_with_its_dates():
    events = [*start("postpay"), on("04-03"), change("04-10", "plus"), off("05-04")]
    standing, seen = closed(events).events.standing(), []
    replay = Replay(configs_of_all(standing)["acme"], watch=seen.append)
    replay.play(standing["devices"]["acme"])
    replay.finish(parse_month(MAY))
    assert [(row.plan, day_text(row.first_day), day_text(row.last_day)) for row in seen] == [
        ("lite", "2026-04-03", "2026-04-10"),
        ("plus", "2026-04-10", "2026-04-30"),
        ("plus", "2026-05-01", "2026-05-04"),
    ]

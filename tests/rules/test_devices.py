"""Active devices."""

import random

import pytest

from fleetbill_contracts.events import Event, parse_event
from fleetbill_core.calendar import parse_month
from fleetbill_core.tally import MonthTally
from fleetbill_devices.domain.heartbeats import HEARTBEATS, MOST_IGNORED, essentials, with_heartbeats
from fleetbill_devices.domain.rules import ACTIVE_DAYS, fold
from fleetbill_devices.domain.usage import daily_tiers
from fleetbill_metering.event_set import configs_of_all
from tests.support.events import catalog, configured, event
from tests.support.reading import APRIL, MAY, amounts, closed, ignored, quantities
from tests.support.variants import meter_warnings, refusal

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


def test_with_no_default_tier_the_tier_before_any_change_is_the_first_listed():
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


def test_before_any_change_the_tier_is_the_months_default_tier():
    may = catalog(MAY, devices={"tiers": [{"name": "mini", "price": "0"}, *TIERS], "default_tier": "pro"})
    events = [*START, may, *device(("enrolled", "03-01"))]
    assert (quantities(events), quantities(events, MAY)) == (
        {"device_days basic": "30"},
        {"device_days pro": "31"},
    )
    chosen = event("account.tier_changed", "2026-05-11", tier="basic")
    assert quantities([*events, chosen], MAY) == {"device_days pro": "10", "device_days basic": "21"}


def test_a_default_tier_that_is_not_listed_is_refused():
    reason = refusal(catalog(devices={"tiers": TIERS, "default_tier": "basik"}))
    assert reason == "data.devices: default_tier 'basik' is not among the tiers; did you mean basic?"


@pytest.mark.parametrize(
    ("steps", "held"),
    [
        ([], False),
        ([("enrolled", "04-01"), ("removed", "04-09T23:59")], False),
        ([("enrolled", "04-01"), ("removed", "04-10")], True),
        ([("enrolled", "04-20T23:00")], True),
        ([("enrolled", "04-21")], False),
    ],
)
def test_a_tier_that_the_catalog_lacks_holds_only_on_a_day_with_an_active_device(steps, held):
    retired = event("account.tier_changed", "2026-04-10T12:00", tier="gold")
    back = event("account.tier_changed", "2026-04-20T12:00", tier="pro")
    reason = "it uses the tier 'gold', which catalog 'default' lacks in April 2026"
    assert closed([*START, retired, back, *device(*steps)]).held == ({"acme": reason} if held else {})


def test_after_the_last_month_devices_cost_nothing_and_a_retired_tier_holds_nothing():
    later = (
        configured("2026-04-02", last_month=APRIL),
        event("account.tier_changed", "2026-05-01", tier="gold"),
    )
    books = closed([*START, *later, *device(("enrolled", "04-01"))], MAY)
    assert ([invoice.period for invoice in books.invoices], books.held) == ([APRIL], {})


def test_an_enrolment_and_a_removal_at_one_instant_get_a_warning():
    events = [
        *START,
        *device(("enrolled", "04-01"), ("online", "04-01"), ("removed", "04-10"), ("enrolled", "04-10")),
    ]
    message = "device 'd1' has device.enrolled and device.removed at 2026-04-10T00:00:00Z, which were taken in that order"
    assert meter_warnings(events, "devices") == [(APRIL, "start_and_end", message)]


@pytest.mark.parametrize("seed", range(10))
def test_heartbeats_that_are_added_to_what_a_fold_remembers_give_what_a_full_fold_gives(seed):
    chance = random.Random(seed)

    def some(kinds, number):
        steps = [
            (chance.choice(kinds), f"0{chance.randint(3, 5)}-1{chance.randrange(3)}") for _ in range(number)
        ]
        return [parse_event(step) for step in device(*steps)]

    everything = known = sorted(
        some(["enrolled", "enrolled", "deletion_queued", "removed"], 4), key=Event.order
    )
    for _ in range(40):
        new = some(["online", "offline"], 3)
        everything = sorted(everything + new, key=Event.order)
        repeated = chance.choice([beat for beat in everything if beat.type in HEARTBEATS])
        known = essentials(with_heartbeats(known, [*new, repeated]))
        short, full = fold(known), fold(everything)
        assert known == essentials(everything) and len(known) <= 4 + 2 + MOST_IGNORED
        assert (short.tally, short.status) == (full.tally, full.status)
        assert short.ignored[-MOST_IGNORED:] == full.ignored[-MOST_IGNORED:]

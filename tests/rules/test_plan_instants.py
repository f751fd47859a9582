"""Several events of a device at one instant, and events at the instant of its renewal."""

import pytest

from fleetbill_core.calendar import instant_text
from tests.support.events import catalog
from tests.support.plan_events import change, credits, off, on, start
from tests.support.reading import APRIL, MAY, amounts, closed, ignored, invoice, notices
from tests.support.ties import ties

FIRST_OF_MAY = "2026-05-01T00:00:00Z"


def postpaid(*events, month=APRIL):
    return amounts([*start("postpay"), *events], month)


@pytest.mark.parametrize("choice", [change("05-01", "plus"), on("05-01", plan="plus")])
def test_a_change_at_the_instant_of_a_renewal_takes_its_place(choice):
    assert postpaid(on("04-01"), choice, month=MAY) == {"plan_usage plus": "60.00"}
    bought = [*start("prepay_auto"), on("04-01"), choice]
    assert amounts(bought) == {"plan_purchase lite": "30.00", "plan_purchase plus for 2026-05": "60.00"}
    assert ignored(bought, "plans") == []


def test_a_change_at_the_instant_of_a_renewal_leaves_a_retired_plan_without_a_hold():
    without_lite = catalog(MAY, plans={"skus": [{"name": "plus", "price": "60"}]})
    assert postpaid(without_lite, on("04-01"), change("05-01", "plus"), month=MAY) == {
        "plan_usage plus": "60.00"
    }


def test_only_the_first_change_replaces_the_renewal_and_the_others_follow_as_usual():
    changes = change("05-01", "max", sequence="2"), change("05-01", "plus", sequence="1")
    assert postpaid(on("04-01"), *changes, month=MAY) == {
        "plan_usage plus": "1.94",
        "plan_usage max": "90.00",
    }


def test_a_change_at_the_renewal_keeps_the_devices_place_in_the_queue():
    pools = [*start("prepay"), credits("04-01", 2), credits("04-01", 2, "plus")]
    events = [*pools, on("04-02", "old"), on("04-03", "new", "plus"), change("05-01", "plus", "old")]
    assert notices(events) == [("new", FIRST_OF_MAY, "device_deactivated")]


def test_if_the_change_is_refused_the_device_renews_on_its_old_plan():
    events = [*start("prepay"), credits("04-01", 5, amount="1"), on("04-01"), change("05-01", "plus")]
    assert notices(events) == [("d1", FIRST_OF_MAY, "plan_change_refused")]
    assert invoice(events).plan_credits == {"lite": 3}


def test_ending_one_plan_and_starting_another_at_one_instant_is_a_swap():
    swap = on("04-10", plan="plus"), off("04-10"), off("04-10")
    assert postpaid(on("04-01"), *swap) == {"plan_usage lite": "10.00", "plan_usage plus": "42.00"}
    assert ties([*start("postpay"), on("04-01"), *swap], "plans") == []


def test_a_swap_at_the_instant_of_a_renewal_prevents_it_and_starts_the_new_plan():
    swap = on("05-01", plan="plus"), off("05-01")
    assert postpaid(on("04-01"), *swap, month=MAY) == {"plan_usage plus": "60.00"}


@pytest.mark.parametrize(
    "events",
    [
        [on("04-10", plan="plus"), off("04-10")],
        [on("04-01"), on("04-10"), off("04-10")],
        [on("04-01"), change("04-10", "plus"), off("04-10")],
        [on("04-01"), on("04-10", plan="plus"), off("04-10", kind="device.removed")],
        [on("04-01"), on("04-10", plan="plus", sequence="1"), off("04-10", sequence="1")],
    ],
    ids=["no plan before", "the same plan", "a change", "a removal", "a sequence"],
)
def test_any_other_start_and_ending_at_one_instant_leave_the_device_off_with_a_warning(events):
    assert postpaid(*events, month=MAY) == {}
    [warning] = ties([*start("postpay"), *events], "plans")
    assert "'d1'" in warning and "2026-04-10T00:00:00Z" in warning


def test_there_is_no_warning_if_sequences_give_the_order_or_the_ending_confirms_a_refusal():
    assert ties([*start("postpay"), on("04-10", sequence="1"), off("04-10", sequence="2")], "plans") == []
    assert ties([*start("prepay"), on("04-10"), off("04-10")], "plans") == []


def superseded(*events):
    causes = closed([*start("prepay"), *events], MAY).metered["acme", "plans"].causes
    return [(cause.kind, cause.superseded and instant_text(cause.superseded)[:10]) for cause in causes]


def test_a_deactivation_is_superseded_from_the_devices_next_allocation():
    events = on("04-02"), credits("04-05", 9), on("04-06", "other")
    assert superseded(*events) == [("device_deactivated", None)]
    assert superseded(*events, on("04-20"), off("04-21"), on("04-22")) == [
        ("device_deactivated", "2026-04-20")
    ]


def test_a_refused_change_is_superseded_by_a_later_change_but_not_by_a_renewal():
    events = credits("04-01", 9), on("04-01"), change("04-10", "plus")
    assert superseded(*events) == [("plan_change_refused", None)]
    again = credits("04-20", 9, "plus"), change("05-01", "plus")
    assert superseded(*events, *again) == [("plan_change_refused", "2026-05-01")]

"""The credit pool, the payment modes and refunds."""

import pytest

from tests.support.events import bands, catalog, configured
from tests.support.plan_events import change, credits, off, on, start
from tests.support.reading import JUNE, MARCH, MAY, amounts, closed, invoice, notices, quantities

FIRST_OF_MAY = "2026-05-01T00:00:00Z"


def test_the_amount_of_added_credits_is_billed_in_that_month():
    events = [*start("prepay"), credits("04-10", 10, amount="250"), credits("04-11", 5)]
    assert amounts(events) == {"plan_credits lite": "250.00"}
    assert amounts(events, MAY) == {}


def test_each_plan_has_a_pool_of_its_own():
    events = [*start("postpay"), credits("04-01", 5, "plus"), on("04-01")]
    assert amounts(events) == {"plan_usage lite": "30.00"}
    assert invoice(events).plan_credits == {"plus": 5}


@pytest.mark.parametrize("payment", ["prepay", "prepay_auto", "postpay"])
def test_a_new_allocation_takes_a_credit_whatever_the_payment(payment):
    events = [*start(payment), credits("04-01", 3), on("04-11")]
    assert amounts(events) == {"plan_unused lite": "-10.00"}
    assert amounts(events, MAY) == {}


def test_credits_are_used_oldest_first():
    lots = credits("04-02", 1, amount="3"), credits("04-01", 1, amount="15")
    assert amounts([*start("prepay"), *lots, on("04-11")])["plan_unused lite"] == "-5.00"


def test_an_invoice_shows_the_credits_left_after_the_renewals_that_it_covers():
    events = [*start("prepay"), credits("04-01", 7), on("04-11"), on("04-11", "d2"), credits("05-01", 10)]
    assert invoice(events).plan_credits == {"lite": 3}


def test_the_device_longest_on_a_plan_renews_first():
    events = [*start("prepay"), credits("04-01", 3), on("04-03", "a"), on("04-02", "b")]
    assert notices(events) == [("a", FIRST_OF_MAY, "device_deactivated")]


def test_among_devices_equally_long_on_a_plan_the_lower_id_renews_first():
    events = [*start("prepay"), credits("04-01", 3), on("04-02", "b"), on("04-02", "a")]
    assert notices(events) == [("b", FIRST_OF_MAY, "device_deactivated")]


def test_a_change_is_no_break_but_off_and_on_is():
    pools = [*start("prepay"), credits("04-01", 3), credits("04-01", 1, "plus")]
    both = [*pools, on("04-02", "b", "plus"), on("04-03", "a")]
    assert notices([*both, change("04-20", "lite", "b")]) == [("a", FIRST_OF_MAY, "device_deactivated")]
    assert notices([*both, off("04-19", "b"), on("04-20", "b")]) == [
        ("b", FIRST_OF_MAY, "device_deactivated")
    ]


def test_credits_added_at_the_instant_of_a_renewal_come_too_late_for_it():
    events = [*start("prepay"), credits("04-01", 1), on("04-01"), credits("05-01", 1)]
    assert notices(events) == [("d1", FIRST_OF_MAY, "device_deactivated")]


def test_prepay_auto_buys_one_credit_at_list_price_and_the_renewal_in_advance():
    price = bands("volume", ("1", "30", "9"), (None, "1"))
    events = [*start("prepay_auto", price=price), on("04-01"), on("04-01", "d2")]
    assert amounts(events) == {"plan_purchase lite": "60.00", "plan_purchase lite for 2026-05": "60.00"}
    assert amounts(events, MAY) == {"plan_purchase lite for 2026-06": "60.00"}


def test_a_renewal_has_the_price_of_the_month_that_it_is_for():
    dearer = catalog(MAY, plans={"skus": [{"name": "lite", "price": "45"}]})
    assert amounts([*start("prepay_auto"), dearer, on("04-01")])["plan_purchase lite for 2026-05"] == "45.00"


def test_purchases_are_reported_per_device_and_renewals_per_plan():
    events = [*start("prepay_auto"), on("04-02"), on("04-03", "d2")]
    causes = closed(events).metered["acme", "plans"].causes
    assert [(cause.subject, cause.kind, cause.quantity) for cause in causes] == [
        ("d1", "credit_purchased", 1),
        ("d2", "credit_purchased", 1),
        ("lite", "credit_purchased", 2),
    ]


def test_prepay_with_no_credit_leaves_the_device_off_until_its_next_activation():
    events = [*start("prepay"), on("04-02"), credits("04-05", 5), change("04-06", "lite")]
    assert notices(events) == [("d1", "2026-04-02T00:00:00Z", "device_deactivated")]
    assert amounts(events) == {}
    assert amounts([*events, on("04-21")]) == {"plan_unused lite": "-20.00"}


def test_prepay_with_no_credit_for_a_change_keeps_the_old_plan():
    events = [*start("prepay"), credits("04-01", 3, amount="1"), on("04-01"), change("04-10", "plus")]
    assert notices(events) == [("d1", "2026-04-10T00:00:00Z", "plan_change_refused")]
    assert amounts(events) == {"plan_credits lite": "1.00"}
    assert invoice(events).plan_credits == {"lite": 1}


def test_backdated_credits_revive_a_device_unless_its_deactivation_was_confirmed():
    events = [*start("prepay"), credits("04-01", 1, amount="30"), on("04-01"), credits("04-20", 2)]
    assert invoice(events).plan_credits == {"lite": 1}
    assert invoice([*events, off("05-01")]).plan_credits == {"lite": 2}


def test_confirming_a_refused_renewal_prevents_it_and_so_removes_the_cause_of_the_notice():
    events = [*start("prepay"), credits("04-01", 1), on("04-01")]
    assert notices(events) == [("d1", FIRST_OF_MAY, "device_deactivated")]
    assert notices([*events, off("05-01")]) == []


def test_payment_is_read_at_each_instant_with_the_events_of_that_instant():
    switch = configured("2026-04-21", payment="prepay_auto")
    events = [*start("postpay"), on("04-11"), off("04-25"), on("04-21", "d2"), switch, off("04-25", "d2")]
    expected = {"plan_usage lite": "15.00", "plan_purchase lite": "30.00", "plan_unused lite": "-20.00"}
    assert amounts(events) == expected


def test_a_renewal_has_the_payment_set_at_its_very_instant():
    events = [*start("postpay"), on("04-01"), configured("2026-06-01", payment="prepay_auto")]
    assert amounts(events, MAY) == {"plan_usage lite": "30.00", "plan_purchase lite for 2026-06": "30.00"}
    assert amounts(events, JUNE) == {"plan_purchase lite for 2026-07": "30.00"}


def test_before_payment_is_first_given_it_is_as_first_given():
    later = configured("2026-06-10", payment="postpay"), configured("2026-06-11", payment="prepay")
    assert amounts([*start(None), on("04-21"), *later]) == {"plan_usage lite": "10.00"}


@pytest.mark.parametrize(
    ("lot", "refund"),
    [({}, "-10.00"), ({"amount": "400"}, "-10.00"), ({"amount": "60"}, "-5.00"), ({"amount": "0"}, None)],
)
def test_the_unused_share_is_refunded_at_list_price_or_at_the_credits_cost_if_less(lot, refund):
    assert (
        amounts([*start("prepay"), credits("04-01", 4, **lot), on("04-11")]).get("plan_unused lite") == refund
    )


def test_the_list_price_of_a_refund_is_the_accounts_own():
    events = [*start("prepay", prices={"plans": {"lite": "6"}}), credits("04-01", 1), on("04-11")]
    assert amounts(events) == {"plan_unused lite": "-2.00"}


def test_an_upgrade_uses_the_old_plan_up_to_and_including_its_day():
    events = [*start("prepay_auto"), on("04-04"), change("04-09", "plus")]
    assert amounts(events, only="plan_unused") == {"plan_unused lite": "-24.00", "plan_unused plus": "-16.00"}
    assert quantities(events)["plan_unused lite"] == "-0.8"


def test_an_upgrade_is_a_change_to_a_plan_listed_later_whatever_its_price():
    events = [*start("prepay_auto", price="300"), on("04-01"), change("04-15", "plus")]
    assert amounts(events)["plan_unused lite"] == "-150.00"


@pytest.mark.parametrize("end", [change("04-10", "lite"), off("04-10")])
def test_a_downgrade_or_a_cancellation_refunds_nothing_of_the_remaining_days(end):
    assert amounts([*start("prepay_auto"), on("04-04", plan="plus"), end])["plan_unused plus"] == "-6.00"


def test_with_whole_percent_each_used_share_is_first_rounded_up():
    events = [*start("prepay_auto", share="whole_percent"), on("04-21"), on("04-21", "d2"), on("04-16", "d3")]
    assert quantities(events)["plan_unused lite"] == "-1.82"  # 34%, 34% and 50% are used.
    assert amounts(events)["plan_unused lite"] == "-54.60"


def test_before_billing_starts_plans_draw_no_credit_and_are_not_refused_and_credits_are_free():
    events = [
        *start("prepay"),
        on("02-10"),
        credits("02-20", 3, amount="90"),
        credits("04-02", 1, amount="1"),
    ]
    assert notices(events) == []
    assert amounts(events, MARCH) == {}
    assert amounts(events) == {"plan_credits lite": "1.00"}
    assert invoice(events).plan_credits == {"lite": 2}


def test_the_first_months_renewals_go_on_its_own_invoice_in_one_line_with_its_purchases():
    events = [*start("prepay_auto", time="2026-04-15"), on("03-10"), on("04-01T09:00", "d2")]
    assert amounts(events) == {"plan_purchase lite": "60.00", "plan_purchase lite for 2026-05": "60.00"}


@pytest.mark.parametrize(("lot", "refund"), [({}, None), ({"amount": "60"}, "-5.00")])
def test_a_grant_is_refunded_nothing_unless_it_has_an_amount(lot, refund):
    events = [*start("prepay"), credits("04-01", 4, reason="grant", **lot), on("04-11")]
    assert amounts(events).get("plan_unused lite") == refund


def test_a_free_first_band_is_not_the_list_price():
    events = [*start("prepay_auto", price=bands("graduated", ("5", "0"), (None, "30"))), on("04-11")]
    assert amounts(events) == {
        "plan_purchase lite": "30.00",
        "plan_purchase lite for 2026-05": "30.00",
        "plan_unused lite": "-10.00",
    }


def test_after_the_last_month_nothing_is_bought_and_a_retired_plan_holds_nothing():
    leaving = configured("2026-04-20", last_month="2026-04"), catalog(MAY, plans={"skus": []})
    events = [*start("prepay_auto"), on("04-01"), *leaving, on("05-03", "d2")]
    assert amounts(events) == {"plan_purchase lite": "30.00"}
    assert amounts(events, JUNE) == {}
    assert notices(events, JUNE) == [("d1", "2026-04-01T00:00:00Z", "credit_purchased")]


def test_after_the_last_month_no_credit_is_drawn_and_no_device_is_refused():
    leaving = configured("2026-04-20", last_month="2026-04")
    events = [
        *start("prepay"),
        credits("04-01", 2, amount="2"),
        on("04-01"),
        leaving,
        on("05-03", "d2", "plus"),
    ]
    assert invoice(events).plan_credits == {"lite": 1}
    assert notices(events, JUNE) == []

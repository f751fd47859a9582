"""Data pools. A KB over the allowance costs 1 unless a test says otherwise."""

import pytest

from tests.support.events import bands, catalog
from tests.support.reading import APRIL, JUNE, MAY, amounts, closed, quantities
from tests.support.sim_events import KB, MB, activated, provisioned, rate_plans, sent, sim, start

PLAN = {"included_kb": 100, "overage_per_mb": "1024"}


def over(*events, month=APRIL, **plan):
    return amounts([*start(**PLAN | plan, other=PLAN), *events], month)


def test_overage_is_billed_in_mb_of_1024_kb_of_1024_bytes():
    events = [*start(overage_per_mb="2"), activated("04-01"), sent("04-02", 1_572_864)]
    assert (quantities(events), amounts(events)) == ({"sim_overage iot": "1.5"}, {"sim_overage iot": "3.00"})


TWO = activated("04-01"), activated("04-01", "s2")


def test_the_sims_of_a_rate_plan_and_report_group_share_a_pool():
    assert over(*TWO, sent("04-02", 205 * KB)) == {"sim_overage iot": "5.00"}


@pytest.mark.parametrize("elsewhere", [{"report_group": "north"}, {"rate_plan": "other"}])
def test_another_rate_plan_or_report_group_is_another_pool(elsewhere):
    events = activated("04-01"), activated("04-01", "s2", **elsewhere), sent("04-02", 205 * KB)
    assert over(*events) == {"sim_overage iot": "105.00"}


def test_a_sim_that_is_not_pooled_is_a_pool_alone():
    assert over(*TWO, sent("04-02", 205 * KB), pooled=False) == {"sim_overage iot": "105.00"}


@pytest.mark.parametrize(
    ("plan", "amount"), [({}, "10.00"), ({"pooled": False}, "20.00"), ({"round_each_record": True}, "30.00")]
)
def test_bytes_are_rounded_up_per_pool_and_month_or_each_record_first(plan, amount):
    records = sent("04-02", 1), sent("04-03", 1), sent("04-04", 1, "s2")
    assert over(*TWO, *records, included_kb=0, rounding_kb=10, **plan) == {"sim_overage iot": amount}


def test_included_data_is_prorated_summed_and_rounded_up_to_a_whole_kb():
    events = activated("04-21"), activated("04-21", "s2"), sent("04-22", 100 * KB)
    assert over(*events) == {"sim_overage iot": "33.00"}  # Two thirds of 100 are 67, not twice 34.


def test_unprorated_each_sim_with_an_active_day_brings_the_whole_allowance_once():
    steps = (
        activated("04-01"),
        sim("suspended", "04-03"),
        sim("unsuspended", "04-20"),
        provisioned("04-01", "s3"),
    )
    events = *steps, activated("04-30", "s2"), sent("04-02", 201 * KB)
    assert over(*events, prorate_included=False) == {"sim_overage iot": "1.00"}


def test_bands_apply_to_the_lines_total_also_where_sims_are_not_pooled():
    price = bands("graduated", ("1", "10"), (None, "1"))
    events = *TWO, sent("04-02", MB), sent("04-02", MB, "s2")
    assert over(*events, included_kb=0, pooled=False, overage_per_mb=price) == {"sim_overage iot": "11.00"}


def test_an_own_overage_price_replaces_the_plans():
    events = activated("04-01"), sent("04-02", 101 * KB)
    assert over(*events, prices={"sim_overage": {"iot": "2048"}}) == {"sim_overage iot": "2.00"}


@pytest.mark.parametrize("pooled", [True, False])
def test_what_is_left_carries_over_month_after_month(pooled):
    events = activated("04-01"), sent("04-02", 30 * KB), sent("06-02", 275 * KB)
    assert over(*events, month=JUNE, pooled=pooled) == {"sim_overage iot": "5.00"}


def test_overage_is_no_debt_of_the_next_month():
    assert over(activated("04-01"), sent("04-02", 150 * KB), sent("05-02", 100 * KB), month=MAY) == {}


@pytest.mark.parametrize(("april", "amount"), [(False, "105.00"), (True, "5.00")])
def test_the_ending_months_rollover_decides(april, amount):
    events = rate_plans(MAY, **PLAN, rollover=not april), activated("04-01"), sent("05-02", 205 * KB)
    assert over(*events, month=MAY, rollover=april) == {"sim_overage iot": amount}


@pytest.mark.parametrize(
    ("ending", "amount"),
    [
        ([sim("cancelled", "04-30T23:59")], "105.00"),
        ([sim("cancelled", "05-01")], "5.00"),
        ([sim("suspended", "04-30T23:59")], "5.00"),
        ([sim("cancelled", "04-30T23:00"), provisioned("04-30T23:59")], "5.00"),
        ([sim("moved", "04-10", report_group="north")], "5.00"),
    ],
)
def test_data_lapses_only_if_the_month_ends_with_none_of_the_pools_sims_live(ending, amount):
    events = activated("04-01"), *ending, activated("05-01", "s2"), sent("05-02", 205 * KB, "s2")
    assert over(*events, month=MAY) == {"sim_overage iot": amount}


@pytest.mark.parametrize("pooled", [True, False])
def test_a_sim_that_moves_takes_no_data_along(pooled):
    events = activated("04-01"), sim("moved", "04-10", report_group="north"), sent("05-02", 105 * KB)
    assert over(*events, month=MAY, pooled=pooled) == {"sim_overage iot/north": "5.00"}


def test_data_left_in_the_pool_of_a_dropped_rate_plan_just_lapses():
    dropped = catalog(MAY, sims={"rate_plans": [{"name": "other", **PLAN}]})
    events = dropped, activated("04-01"), sim("moved", "04-10", rate_plan="other"), sent("05-02", 105 * KB)
    assert over(*events, month=MAY) == {"sim_overage other": "5.00"}


def test_other_traffic_uses_no_pool_data_and_is_rounded_and_billed_by_its_state():
    steps = provisioned("04-01"), activated("04-03"), sim("suspended", "04-20")
    prices = {"provisioned": {"per_mb": "1024"}, "suspended": {"per_mb": "2048"}}
    found = over(*steps, sent("04-02", 1), sent("04-21", 1), **prices)
    assert found == {"sim_provisioned_traffic iot": "1.00", "sim_suspended_traffic iot": "2.00"}


def test_traffic_comes_after_an_activation_and_before_a_suspension_of_the_same_instant():
    events = sent("04-01", 2 * KB), sim("suspended", "04-20"), sent("04-20", 3 * KB), activated("04-01")
    assert over(*events, included_kb=0) == {"sim_overage iot": "5.00"}


def test_traffic_while_initial_or_cancelled_is_not_billed_and_is_reported():
    events = (
        sent("04-01", 7),
        activated("04-02"),
        sim("cancelled", "04-03"),
        sent("04-04", MB),
        sent("04-05", 1),
    )
    assert over(*events, included_kb=0) == {}
    tally = closed([*start(), *events]).metered["acme", "sims"].tally
    assert {key: number for (_, _, key), number in tally.items() if key[0].startswith("unbilled")} == {
        ("unbilled_records", "Initial"): 1,
        ("unbilled_bytes", "Initial"): 7,
        ("unbilled_records", "Cancelled"): 2,
        ("unbilled_bytes", "Cancelled"): MB + 1,
    }


@pytest.mark.parametrize("pooled", [True, False])
def test_each_term_brings_its_whole_allowance_when_it_starts(pooled):
    events = activated("04-28"), sent("05-02", 101 * KB), sent("06-29", 103 * KB)
    assert over(*events, month=MAY, term_months=2, pooled=pooled) == {"sim_overage iot": "1.00"}
    assert over(*events, month=JUNE, term_months=2, pooled=pooled) == {"sim_overage iot": "3.00"}


def test_months_before_billing_starts_bring_and_use_no_data():
    events = activated("01-01"), sent("03-02", 5000 * KB)
    assert over(*events, sent("04-02", 105 * KB)) == {"sim_overage iot": "5.00"}
    assert over(events[0], sent("04-02", 105 * KB)) == {"sim_overage iot": "5.00"}


def test_a_term_that_runs_into_the_first_month_brings_all_the_data_that_it_began_with_and_no_fee():
    larger = rate_plans(APRIL, **PLAN | {"included_kb": 999}, term_months=12, access_fee="50")
    events = larger, activated("02-10"), sent("03-02", 90 * KB), sent("04-02", 105 * KB)
    assert over(*events, term_months=12, access_fee="50") == {"sim_overage iot": "5.00"}


def test_a_term_that_ends_at_the_first_months_first_instant_brings_nothing_beside_its_renewal():
    assert over(activated("02-01"), sent("04-02", 105 * KB), term_months=2) == {"sim_overage iot": "5.00"}

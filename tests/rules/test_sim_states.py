"""A SIM's states, their fees and their limits."""

import pytest

from fleetbill_metering.event_set import configs_of_all
from fleetbill_sims.domain.meter import fold_history
from tests.support.reading import APRIL, MAY, amounts, closed, ignored, notices
from tests.support.sim_events import KB, activated, provisioned, rate_plans, sent, sim, start

FEES = {
    "provision": "1",
    "reprovision": "2",
    "first_activation": "3",
    "reactivation": "4",
    "suspension": "5",
    "unsuspension": "6",
    "deactivation": "7",
}
WAY_TO = {
    "Initial": [],
    "Provisioned": ["provisioned"],
    "Active": ["activated"],
    "Suspended": ["activated", "suspended"],
    "Cancelled": ["activated", "cancelled"],
}
TABLE = {
    ("Initial", "provisioned"): ["provision"],
    ("Cancelled", "provisioned"): ["reprovision"],
    ("Initial", "activated"): ["provision", "first_activation"],
    ("Cancelled", "activated"): ["reprovision", "reactivation"],
    ("Provisioned", "activated"): ["first_activation"],
    ("Active", "suspended"): ["suspension"],
    ("Suspended", "unsuspended"): ["unsuspension"],
    ("Suspended", "activated"): ["unsuspension"],
    ("Provisioned", "cancelled"): ["deactivation"],
    ("Active", "cancelled"): ["deactivation"],
    ("Suspended", "cancelled"): ["deactivation"],
}


@pytest.mark.parametrize("kind", ["provisioned", "activated", "suspended", "unsuspended", "cancelled"])
@pytest.mark.parametrize("state", WAY_TO)
def test_a_step_in_the_table_costs_its_fees_and_any_other_is_ignored(state, kind):
    before = [sim(step, f"03-0{day}", rate_plan="iot") for day, step in enumerate(WAY_TO[state], 1)]
    events = [*start(fees=FEES), *before, sim(kind, "04-10", rate_plan="iot")]
    fees = TABLE.get((state, kind), [])
    assert amounts(events) == {f"sim_{fee} iot": f"{FEES[fee]}.00" for fee in fees}
    assert ignored(events, "sims") == ([] if fees else [(f"sim.{kind}", f"the SIM is {state}")])


def entry(*events, month=APRIL, **plan):
    found = amounts([*start(fees=FEES, **plan), *events], month, only=("sim_provision", "sim_reprovision"))
    return " ".join(found)


@pytest.mark.parametrize(
    ("cancelled", "back", "fee"),
    [
        ("03-10T15:00", "04-09T23:59", "sim_reprovision iot"),
        ("03-10T15:00", "04-10T00:00", "sim_provision iot"),
        ("03-31T15:00", "04-29T23:59", "sim_reprovision iot"),
        ("03-31T15:00", "04-30T00:00", "sim_provision iot"),
    ],
)
def test_the_hold_ends_at_midnight_on_the_same_day_of_the_month_or_a_shorter_months_last(
    cancelled, back, fee
):
    events = provisioned("03-01"), sim("cancelled", cancelled), provisioned(back)
    assert entry(*events, identifier_hold_months=1) == fee


def test_the_hold_is_that_of_the_plan_being_entered():
    events = provisioned("03-01"), sim("cancelled", "03-02"), provisioned("04-10", rate_plan="other")
    assert entry(*events, other={"fees": FEES, "identifier_hold_months": 1}) == "sim_provision other"


@pytest.mark.parametrize(
    ("modules", "fee"),
    [
        (("a", None, "a"), "sim_reprovision iot"),
        (("a", "a", None), "sim_reprovision iot"),
        ((None, None, "b"), "sim_reprovision iot"),
        (("a", "a", "b"), "sim_provision iot"),
        (("a", None, "b"), "sim_provision iot"),
    ],
)
def test_only_another_module_than_the_last_known_makes_an_entry_a_new_provision(modules, fee):
    entries = [
        provisioned(time, module=one) for time, one in zip(("02-01", "03-01", "04-01"), modules, strict=True)
    ]
    assert entry(*entries, sim("cancelled", "02-10"), sim("cancelled", "03-10")) == fee


@pytest.mark.parametrize(("module", "kept"), [("a", "old"), ("b", "new")])
def test_a_reprovisioned_sim_keeps_its_network_identifiers(module, kept):
    first = provisioned("04-01", module="a", identifiers={"imsi": "old"})
    again = provisioned("04-03", module=module, identifiers={"imsi": "new"})
    standing = closed([*start(), first, sim("cancelled", "04-02"), again]).events.standing()
    _, sim_history = fold_history("s1", standing["sims"]["acme"], configs_of_all(standing)["acme"])
    assert sim_history.identifiers == {"imsi": kept}


def test_from_cancelled_the_rate_plan_and_report_group_default_to_the_last():
    events = (
        provisioned("03-01", report_group="north"),
        sim("cancelled", "03-02"),
        sim("provisioned", "04-10"),
    )
    assert entry(*events) == "sim_reprovision iot/north"


def test_from_initial_an_event_with_no_rate_plan_does_not_fit():
    assert ignored([*start(), sim("activated", "04-10")], "sims") == [
        ("sim.activated", "a new SIM needs a rate_plan")
    ]


def test_activation_from_provisioned_ignores_rate_plan_report_group_and_module():
    events = [
        provisioned("03-01", module="a"),
        activated("04-10", rate_plan="other", report_group="x", module="b"),
    ]
    assert amounts([*start(fees=FEES), *events]) == {"sim_first_activation iot": "3.00"}
    assert (
        entry(*events, sim("cancelled", "04-11"), sim("provisioned", "04-12", module="a"))
        == "sim_reprovision iot"
    )


def test_a_sim_that_was_never_active_pays_a_first_activation_even_after_a_cancellation():
    events = [*start(fees=FEES), provisioned("03-01"), sim("cancelled", "03-02"), activated("04-10")]
    assert amounts(events) == {"sim_reprovision iot": "2.00", "sim_first_activation iot": "3.00"}


def test_the_unsuspension_fee_defaults_to_the_reactivation_fee_and_all_others_to_nothing():
    steps = (
        activated("04-01"),
        sim("suspended", "04-02"),
        sim("unsuspended", "04-03"),
        sim("cancelled", "04-04"),
    )
    assert amounts([*start(fees={"reactivation": "4"}), *steps]) == {"sim_unsuspension iot": "4.00"}
    assert amounts([*start(fees={"reactivation": "4", "unsuspension": "0"}), *steps]) == {}


def activation(events):
    (found,) = notices(events) or [None]
    assert found is None or (found[0], found[2]) == ("s1", "sim_activated")
    return found and found[1]


def test_the_record_that_takes_the_unrounded_bytes_above_max_kb_activates_and_is_active_traffic():
    plan = start(provisioned={"max_kb": 2, "per_mb": "1024"}, overage_per_mb="10240", round_each_record=True)
    events = [*plan, provisioned("04-01"), sent("04-02", 1), sent("04-03", 2 * KB - 1)]
    assert activation(events) is None
    events.append(sent("04-04T09:30", 1))
    assert activation(events) == "2026-04-04T09:30:00Z"
    assert amounts(events) == {"sim_provisioned_traffic iot": "3.00", "sim_overage iot": "10.00"}


def test_a_limit_counts_from_entering_the_state():
    steps = (
        activated("04-01"),
        sim("suspended", "04-02"),
        sim("unsuspended", "04-04"),
        sim("suspended", "04-05"),
    )
    events = [
        *start(suspended={"max_kb": 1}),
        *steps,
        sent("04-01", KB),
        sent("04-03", KB),
        sent("04-06", KB),
    ]
    assert activation(events) is None
    assert activation([*events, sent("04-07", 1)]) == "2026-04-07T00:00:00Z"


def test_with_max_days_the_day_of_entry_is_day_one_and_the_sim_is_active_when_the_last_ends():
    events = [*start(provisioned={"max_days": 10}, access_fee="30", fees=FEES), provisioned("04-11T23:00")]
    assert activation(events) == "2026-04-21T00:00:00Z"
    assert amounts(events)["sim_proration iot"] == "10.00"
    assert amounts(events)["sim_first_activation iot"] == "3.00"


def test_passing_a_limit_while_suspended_costs_the_unsuspension_fee():
    events = [*start(suspended={"max_days": 20}, fees=FEES), activated("03-01"), sim("suspended", "03-20")]
    assert amounts(events) == {"sim_unsuspension iot": "6.00"}


def test_limits_are_those_in_force_on_entering_the_state_whatever_catalog_or_move_follows():
    events = [*start(provisioned={"max_days": 20}), rate_plans(MAY, provisioned={"max_days": 2})]
    events += [provisioned("04-25"), sim("moved", "04-26", rate_plan="other")]
    assert activation(events) == "2026-05-15T00:00:00Z"


def test_a_limit_of_days_comes_before_an_event_of_that_instant():
    events = [*start(provisioned={"max_days": 1}, fees=FEES), provisioned("04-01"), sim("suspended", "04-02")]
    assert amounts(events)["sim_suspension iot"] == "5.00"


def test_a_cancellation_at_that_very_instant_prevents_a_limit_of_days():
    events = [*start(provisioned={"max_days": 1}, fees=FEES), provisioned("04-01"), sim("cancelled", "04-02")]
    assert activation(events) is None
    assert amounts(events) == {"sim_provision iot": "1.00", "sim_deactivation iot": "7.00"}


def test_traffic_before_billing_starts_counts_towards_max_kb():
    events = [*start(provisioned={"max_kb": 1}), provisioned("03-01"), sent("03-02", KB), sent("04-05", 1)]
    assert activation(events) == "2026-04-05T00:00:00Z"

"""Access fees, terms and moves."""

import pytest

from tests.support.reading import APRIL, JULY, JUNE, MARCH, MAY, amounts, closed, ignored, invoice, quantities
from tests.support.sim_events import activated, provisioned, rate_plans, sim, start

# 930 is 31 a day in April and 30 a day in May.
MONTHLY = start(access_fee="930", other={"access_fee": "93"})
TERMS = start(access_fee="100", term_months=2, other={"access_fee": "31"})


def test_a_sim_that_is_active_as_a_month_ends_is_billed_the_next_in_advance():
    events = [*MONTHLY, activated("04-21T18:00")]
    assert amounts(events) == {"sim_proration iot": "310.00", "sim_access iot for 2026-05": "930.00"}
    assert amounts(events, MAY) == {"sim_access iot for 2026-06": "930.00"}


def test_a_month_is_trued_up_by_days_active_less_the_advance():
    events = [*MONTHLY, activated("04-01"), sim("suspended", "05-10T08:00"), activated("05-29", "s2")]
    assert amounts(events, MAY) == {"sim_proration iot": "-540.00", "sim_access iot for 2026-06": "930.00"}


def test_active_left_at_midnight_does_not_count_for_the_day_that_begins():
    assert amounts([*MONTHLY, activated("04-01"), sim("suspended", "04-11")]) == {
        "sim_proration iot": "310.00"
    }


def test_active_entered_and_left_at_one_instant_counts_for_that_day():
    assert amounts([*MONTHLY, activated("04-11"), sim("cancelled", "04-11")]) == {
        "sim_proration iot": "31.00"
    }


def test_a_day_on_which_a_sim_is_active_twice_counts_once():
    steps = activated("04-30T01:00"), sim("suspended", "04-30T02:00"), sim("unsuspended", "04-30T03:00")
    assert amounts([*MONTHLY, *steps])["sim_proration iot"] == "31.00"


def test_a_cancellation_on_the_first_at_midnight_stops_neither_move_nor_advance_nor_true_up():
    events = [
        *MONTHLY,
        activated("04-01"),
        sim("moved", "04-10", rate_plan="other"),
        sim("cancelled", "05-01"),
    ]
    assert amounts(events) == {"sim_proration iot": "930.00", "sim_access other for 2026-05": "93.00"}
    assert amounts(events, MAY) == {"sim_proration other": "-93.00"}


def test_the_advance_has_the_price_of_the_month_that_it_is_for():
    events = [*MONTHLY, rate_plans(MAY, access_fee="5"), activated("04-01")]
    assert amounts(events) == {"sim_proration iot": "930.00", "sim_access iot for 2026-05": "5.00"}


def test_the_first_months_advance_goes_on_its_own_invoice():
    events = [*MONTHLY, activated("02-10")]
    assert amounts(events, MARCH) == {}
    assert amounts(events) == {"sim_access iot": "930.00", "sim_access iot for 2026-05": "930.00"}


def test_the_advance_is_counted_before_a_limit_of_days_activates():
    events = [*start(access_fee="930", provisioned={"max_days": 1}), provisioned("04-30")]
    assert amounts(events) == {}
    assert amounts(events, MAY)["sim_proration iot"] == "930.00"


def test_a_move_happens_at_once_while_provisioned():
    events = [*MONTHLY, provisioned("04-01"), sim("moved", "04-02", rate_plan="other"), activated("04-21")]
    assert amounts(events) == {"sim_proration other": "31.00", "sim_access other for 2026-05": "93.00"}


def test_a_move_waits_for_the_next_month_while_active():
    events = [*MONTHLY, activated("04-01"), sim("moved", "04-01", report_group="north")]
    assert amounts(events) == {"sim_proration iot": "930.00", "sim_access iot/north for 2026-05": "930.00"}


def test_a_move_waits_for_the_next_month_while_suspended():
    steps = activated("03-01"), sim("suspended", "03-02"), sim("moved", "04-02", rate_plan="other")
    events = [*MONTHLY, *steps, sim("unsuspended", "04-30")]
    assert amounts(events) == {"sim_proration iot": "31.00", "sim_access other for 2026-05": "93.00"}


def test_pending_moves_merge_and_the_later_wins_field_by_field():
    moves = (
        sim("moved", "04-02", rate_plan="other", report_group="north"),
        sim("moved", "04-03", report_group="south"),
    )
    assert amounts([*MONTHLY, activated("04-01"), *moves], only="sim_access") == {
        "sim_access other/south for 2026-05": "93.00"
    }


def test_cancelling_drops_pending_moves():
    steps = sim("moved", "04-02", rate_plan="other"), sim("cancelled", "04-03"), sim("activated", "04-04")
    assert amounts([*MONTHLY, activated("04-01"), *steps], only="sim_access") == {
        "sim_access iot for 2026-05": "930.00"
    }


def test_a_move_does_not_fit_a_cancelled_sim():
    steps = activated("04-01"), sim("cancelled", "04-02"), sim("moved", "04-03", rate_plan="other")
    assert ignored([*MONTHLY, *steps], "sims") == [("sim.moved", "the SIM is Cancelled")]


def config(*events, plans=TERMS, through="2026-09"):
    lines = [line for one in closed([*plans, *events], through).invoices for line in one.lines]
    return [(line.first_day[5:], line.last_day[5:], line.group) for line in lines if line.item == "sim_term"]


def test_a_term_starts_when_the_sim_is_active_and_its_whole_fee_is_billed_in_that_month():
    events = [*TERMS, provisioned("04-01"), activated("05-20T10:00")]
    assert [amounts(events, month) for month in (APRIL, MAY, JUNE, JULY)] == [
        {},
        {"sim_term iot": "100.00"},
    ] * 2


def test_a_term_renews_on_the_day_of_the_first_or_the_last_of_a_shorter_month():
    assert config(activated("07-31"), through="2027-01") == [
        ("07-31", "09-29", "default"),
        ("09-30", "11-29", "default"),
        ("11-30", "01-30", "default"),
        ("01-31", "03-30", "default"),
    ]


def test_a_term_runs_on_through_a_suspension():
    steps = activated("04-10"), sim("suspended", "04-20"), sim("unsuspended", "05-20")
    assert config(*steps, through=JUNE) == [("04-10", "06-09", "default"), ("06-10", "08-09", "default")]


def test_a_term_lapses_if_the_sim_is_not_active_and_a_new_one_starts_when_it_is():
    steps = activated("04-10"), sim("suspended", "06-09"), sim("unsuspended", "08-15")
    assert config(*steps) == [("04-10", "06-09", "default"), ("08-15", "10-14", "default")]


@pytest.mark.parametrize(("kind", "renewals"), [("cancelled", {}), ("suspended", {"sim_term iot": "1"})])
def test_only_a_cancellation_at_the_very_instant_prevents_a_renewal(kind, renewals):
    assert quantities([*TERMS, activated("04-10"), sim(kind, "06-10")], JUNE) == renewals


def test_cancelling_ends_a_term_and_refunds_nothing():
    events = [*TERMS, activated("04-10"), sim("cancelled", "04-11"), activated("04-12")]
    assert amounts(events) == {"sim_term iot": "200.00"}


def test_changing_plan_ends_a_term_on_the_first_and_refunds_nothing():
    events = [*TERMS, activated("04-10"), sim("moved", "04-11", rate_plan="other")]
    assert amounts(events) == {"sim_term iot": "100.00", "sim_access other for 2026-05": "31.00"}
    assert amounts(events, JUNE) == {"sim_access other for 2026-07": "31.00"}


def test_a_move_onto_a_term_plan_starts_a_term_on_the_first_unless_the_sim_is_cancelled_then():
    steps = activated("04-10", rate_plan="other"), sim("moved", "04-11", rate_plan="iot")
    assert amounts([*TERMS, *steps]) == {"sim_proration other": "21.70"}
    assert config(*steps, through=MAY) == [("05-01", "06-30", "default")]
    assert config(*steps, sim("cancelled", "05-01")) == []


def test_a_move_that_keeps_the_plan_of_a_running_term_waits_for_its_end():
    steps = activated("04-10"), sim("moved", "04-11", report_group="north")
    assert config(*steps, sim("cancelled", "06-11")) == [
        ("04-10", "06-09", "default"),
        ("06-10", "08-09", "north"),
    ]
    fees = start(term_months=2, fees={"suspension": "1"})
    assert amounts([*fees, *steps, sim("suspended", "05-20")], MAY) == {"sim_suspension iot": "1.00"}


def test_any_pending_move_happens_when_a_term_ends_before_it_would_renew():
    events = [*TERMS, activated("05-22"), sim("moved", "07-05", rate_plan="other")]
    assert amounts(events, JULY) == {"sim_proration other": "10.00", "sim_access other for 2026-08": "31.00"}


def test_an_own_access_price_replaces_a_terms_fee():
    events = [
        *start(access_fee="100", term_months=12, prices={"sim_access": {"iot": "80"}}),
        activated("04-10"),
    ]
    (line,) = invoice(events).lines
    assert (line.amount, line.first_day, line.last_day) == ("80.00", "2026-04-10", "2027-04-09")

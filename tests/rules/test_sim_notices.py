"""Data alerts, warnings, and what stops after an account's last month."""

import pytest

from fleetbill_core.calendar import instant_text, month_text
from tests.support.events import catalog, configured, void
from tests.support.reading import APRIL, JUNE, MAY, amounts, closed, notices
from tests.support.sim_events import KB, activated, provisioned, sent, sim, start, zoned
from tests.support.variants import meter_warnings

PLAN = {"included_kb": 100, "alert_percent": [100, 80], "roaming": {"world": "1"}}
LEAVING = configured("2026-04-20", last_month=APRIL)

either_way = pytest.mark.parametrize("pooled", [True, False])


def causes(*events, through=APRIL, **plan):
    return (
        closed([zoned(**PLAN | plan), configured("2026-04-01"), *events], through)
        .metered["acme", "sims"]
        .causes
    )


def alerts(*events, **options):
    return [(month_text(cause.period), cause.percent) for cause in causes(*events, **options)]


@either_way
@pytest.mark.parametrize(
    ("size", "percents"), [(79 * KB, []), (79 * KB + 1, [80]), (99 * KB, [80]), (100 * KB, [80, 100])]
)
def test_an_alert_is_raised_once_rounded_traffic_is_at_least_its_share(size, percents, pooled):
    raised = alerts(activated("04-01"), sent("04-02", size), pooled=pooled)
    assert raised == [(APRIL, percent) for percent in percents]


@pytest.mark.parametrize(("pooled", "subject"), [(True, "north"), (False, "s1")])
def test_an_alert_is_about_the_report_group_or_the_unpooled_sim(pooled, subject):
    [cause] = causes(activated("04-01", report_group="north"), sent("04-02", 90 * KB), pooled=pooled)
    assert (cause.subject, cause.kind, cause.plan) == (subject, "data_threshold", "iot")


@either_way
def test_the_months_data_includes_what_was_carried_over_and_the_days_to_come(pooled):
    events = activated("04-16"), sent("04-16T01:00", 39 * KB), sent("05-01", 88 * KB)  # of 50 KB, then of 111
    assert alerts(*events, through=MAY, pooled=pooled) == []
    assert alerts(*events, sent("05-01", KB), through=MAY, pooled=pooled) == [(MAY, 80)]


def test_an_alert_goes_when_the_pool_grows_or_the_traffic_is_voided_and_stays_the_same_otherwise():
    events = activated("04-01"), (record := sent("04-20", 85 * KB))
    assert causes(*events) == causes(*events, sent("04-02", KB)) != []
    assert causes(*events, activated("04-21", "s2")) == causes(*events, void(record)) == []


@either_way
def test_roaming_and_traffic_in_other_states_raise_no_alert(pooled):
    records = sent("04-01", 500 * KB), sent("04-03", 500 * KB, country="US")
    assert alerts(provisioned("04-01"), activated("04-02"), *records, pooled=pooled) == []


@either_way
def test_a_pool_with_no_data_raises_no_alert(pooled):
    assert alerts(activated("04-01"), sent("04-02", KB), included_kb=0, pooled=pooled) == []


@either_way
def test_only_a_billed_month_raises_an_alert(pooled):
    records = [sent(f"{month}-02", 90 * KB) for month in ("03", "04", "05")]
    assert alerts(activated("03-01"), *records, LEAVING, through=JUNE, pooled=pooled) == [(APRIL, 80)]


def test_a_notice_of_activation_says_when_the_sim_stopped_being_active():
    events = provisioned("04-01"), sim("moved", "04-12", report_group="north")
    [current] = causes(*events, provisioned={"max_days": 10})
    [old] = causes(
        *events, sim("suspended", "05-03"), sim("cancelled", "05-09"), provisioned={"max_days": 10}
    )
    assert (current.superseded, instant_text(old.superseded)) == (None, "2026-05-03T00:00:00Z")


def test_no_limit_raises_a_notice_after_the_last_month():
    events = [*start(provisioned={"max_days": 10}), provisioned("04-20"), provisioned("04-21", "s2"), LEAVING]
    assert notices(events, JUNE) == [("s1", "2026-04-30T00:00:00Z", "sim_activated")]


def test_the_last_month_bills_no_advance_and_needs_no_later_catalog():
    retired = catalog(MAY, currency="EUR", sims={"rate_plans": [{"name": "other"}]})
    events = [*start(access_fee="30"), retired, activated("04-21"), LEAVING]
    assert amounts(events) == {"sim_proration iot": "10.00"}
    assert (amounts(events, MAY), closed(events, JUNE).held) == ({}, {})


def test_traffic_that_is_not_billed_gets_a_warning_in_its_billed_month():
    records = sent("03-01", 5), sent("04-01", 7), sent("04-04", 2000), sent("04-05", 1), sent("05-05", 1)
    events = [*start(), activated("04-02"), sim("cancelled", "04-03"), *records, LEAVING]
    assert meter_warnings(events, "sims", MAY) == [
        (APRIL, "unbilled_traffic", "2 traffic records (2,001 bytes) were not billed: the SIM is Cancelled"),
        (APRIL, "unbilled_traffic", "1 traffic record (7 bytes) was not billed: the SIM is Initial"),
    ]


def test_a_start_and_an_ending_at_one_instant_get_a_warning():
    def swap(name):
        return activated("04-01", name), sim("cancelled", "04-10", name), activated("04-10", name)

    message = (
        "SIM 's1' has sim.activated and sim.cancelled at 2026-04-10T00:00:00Z, which were taken in that order"
    )
    assert meter_warnings([*start(), *swap("s1")], "sims") == [(APRIL, "start_and_end", message)]
    [(_, _, both)] = meter_warnings([*start(), *swap("s2"), *swap("s1")], "sims")
    assert both == f"{message} (2 SIMs have such a pair)"


def test_no_warning_is_given_where_a_sequence_decides_or_both_events_are_starts():
    ordered = sim("cancelled", "04-10", sequence="1"), activated("04-10", sequence="2")
    assert meter_warnings([*start(), provisioned("04-01"), activated("04-01"), *ordered], "sims") == []

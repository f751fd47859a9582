"""Traffic and consumption that a later export states again, perhaps grown."""

import random
from itertools import accumulate
from types import SimpleNamespace

import pytest

from fleetbill_core.errors import RefusedError
from tests.imports.billed import Sent, billed_bytes, consumed
from tests.support.events import event, void

RADACCT = "acctsessionid,username,acctstarttime,acctstoptime,acctinputoctets,acctoutputoctets\n"


@pytest.mark.parametrize(
    "export",
    [
        "sim,date,bytes\ns1,2026-04-14,8\ns1,2026-04-15,{}",
        "sim,date,country,bytes\ns1,2026-04-15,FR,8\ns1,2026-04-15,DE,{}",
        "id,sim,date,bytes\nr1,s1,2026-04-15,8\nr2,s1,2026-04-15,{}",
        RADACCT + "a,s1,2026-04-14 06:00,2026-04-14 07:00,4,4\nb,s1,2026-04-20 06:00,NULL,0,{}",
    ],
)
def test_what_has_grown_is_billed_once_at_its_final_size(monthly, export):
    outcomes = [monthly("traffic", export.format(size)) for size in (3, 9, 9, 20)]
    assert [billed_bytes(*outcomes[:end]) for end in (1, 2, 3, 4)] == [11, 17, 17, 28]
    assert (outcomes[2].events, outcomes[3].summary.replaced) == ([], 1)


@pytest.mark.parametrize(
    "export", ["sim,date,bytes\ns1,2026-04-15,{}", "id,sim,date,bytes\nr,s1,2026-04-15,{}"]
)
def test_an_older_export_takes_nothing_back(run, export):
    sent = Sent()
    outcomes = [run("traffic", export.format(size), sent) for size in (3, 9, 3, 5)]
    assert (billed_bytes(*outcomes), outcomes[2].events, outcomes[3].events) == (9, [], [])
    assert "larger amount, which still counts" in outcomes[3].warnings


@pytest.mark.parametrize(
    "export", ["sim,date,bytes\ns1,2026-04-15,{}", "id,sim,date,bytes\nr,s1,2026-04-15,{}"]
)
def test_a_voided_record_stays_voided_but_can_be_imported_at_another_size(run, export):
    sent = Sent()
    wrong = run("traffic", export.format(9000), sent)
    voiding = SimpleNamespace(events=[void(wrong.events[0])])
    sent.send(voiding.events)
    assert run("traffic", export.format(9000), sent).events == []
    assert billed_bytes(wrong, voiding, run("traffic", export.format(9), sent)) == 9


@pytest.mark.parametrize(
    "export", ["sim,date,bytes\ns1,2026-04-15,{}", "id,sim,date,bytes\nr,s1,2026-04-15,{}"]
)
def test_an_import_that_was_cut_short_after_its_void_is_finished_by_the_next(run, export):
    sent, first = Sent(), run("traffic", export.format(3))
    cut_short = SimpleNamespace(events=run("traffic", export.format(9), previous=[first.path]).events[:1])
    sent.send([*first.events, *cut_short.events])
    assert billed_bytes(first, cut_short, run("traffic", export.format(9), sent)) == 9


def test_further_records_of_a_day_are_added_to_it(monthly):
    rows = ["s1,2026-04-15,5\n", "s1,2026-04-15,5\n", "s1,2026-04-15,2\n"]
    outcomes = [monthly("traffic", "sim,date,bytes\n" + "".join(rows[:end])) for end in (1, 2, 3)]
    assert billed_bytes(*outcomes) == 12


def test_a_record_is_not_billed_again_for_gaining_a_country_or_an_id(monthly):
    bare = monthly("traffic", "sim,date,bytes\ns1,2026-04-15,5")
    assert (
        billed_bytes(bare),
        monthly("traffic", "id,sim,date,country,bytes\nr,s1,2026-04-15,DE,5").events,
    ) == (5, [])


def test_consumption_that_has_grown_is_billed_once(monthly):
    export = "subject,date,metric,variant,quantity\nx,2026-04-15,sms,in,2\nx,2026-04-15,sms,,{}".format
    outcomes = [monthly("consumption", export(quantity)) for quantity in ("1.5", "4", "4.0")]
    assert (consumed(*outcomes), outcomes[2].events) == ({"sms/in": 2, "sms": 4}, [])


@pytest.mark.parametrize("seed", range(6))
def test_the_installation_knows_how_far_each_running_total_had_come(run, seed):
    chance, sent = random.Random(seed), Sent()
    totals = {name: list(accumulate(chance.choice([0, 5, 90]) for _ in range(12))) for name in "abc"}
    outcomes = []
    for first, end in ((0, 4), (4 - seed % 3, 8), (8 - seed % 2, 12), (2, 12)):
        rows = (
            f"s1,{name},2026-04-01 {hour:02}:00,{totals[name][hour]}\n"
            for name in totals
            for hour in range(first, end)
        )
        outcomes.append(run("traffic", "sim,session,time,bytes\n" + "".join(rows), sent, cumulative=True))
    assert (billed_bytes(*outcomes), outcomes[-1].events) == (sum(total[-1] for total in totals.values()), [])


def test_a_counter_that_restarted_goes_on_from_its_last_reading(run):
    sent, header = Sent(), "sim,time,bytes\n"
    exports = "s1,2026-04-30,100\ns1,2026-05-01,7", "s1,2026-05-01,7\ns1,2026-05-02,20"
    outcomes = [
        run("traffic", header + rows, sent, cumulative=True, counters_restart=True) for rows in exports
    ]
    assert billed_bytes(*outcomes) == 120


def test_a_session_whose_time_moves_on_between_exports_may_be_a_running_total(monthly):
    export = (
        "User-Name,Acct-Session-Id,Event-Timestamp,Acct-Input-Octets,Acct-Output-Octets\ns1,a,{},0,{}".format
    )
    first = monthly("traffic", export(1776348000, 100))
    with pytest.raises(RefusedError, match=r"row 2.*earlier import.*Pass --cumulative"):
        monthly("traffic", export(1776351600, 300))
    assert billed_bytes(first, monthly("traffic", export(1776351600, 300), cumulative=True)) == 300


def test_traffic_goes_to_the_sim_that_is_known_with_its_check_digit(run):
    sent = Sent()
    sent.send([event("sim.activated", "2026-04-01", "8900100000000000101", rate_plan="iot-10")])
    outcome = run("traffic", "iccid,date,bytes\n890010000000000010,2026-04-15,5", sent)
    assert outcome.facts[0][0] == "8900100000000000101"

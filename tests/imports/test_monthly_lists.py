"""The same list, imported again month after month."""

import json

import pytest

from fleetbill_core.errors import RefusedError
from tests.imports.billed import Sent, counting, quantities
from tests.support.events import event, void

BOTH = "serial,enrolled\nd1,2026-04-01\nd2,2026-04-01"
FIRST = "serial,enrolled\nd1,2026-04-01"


def device_days(*outcomes):
    counting(*outcomes)
    return list(quantities("device_days", *outcomes).values())


def test_a_complete_list_ends_the_missing_and_one_that_comes_back_is_billed_again(monthly):
    april = monthly("devices", BOTH, as_of="2026-04-30")
    may = monthly("devices", FIRST, as_of="2026-05-10", complete=True)
    june = monthly("devices", BOTH, as_of="2026-06-21", complete=True)
    assert (may.summary.ended, june.summary.ended) == (1, 0)
    assert device_days(april, may, june) == ["60", "41", "40"]


def test_without_complete_the_missing_are_counted_and_still_billed(monthly):
    april, may = monthly("devices", BOTH), monthly("devices", FIRST)
    assert (may.events, may.summary.missing, may.summary.ended) == ([], 1, 0)
    assert "lacks 1 known device" in may.warnings
    assert device_days(april, may) == ["60", "62", "60"]


def test_ending_more_than_half_needs_agreement(monthly):
    monthly("devices", f"{BOTH}\nd3,2026-04-01")
    with pytest.raises(RefusedError, match=r"would end 2 of 3 devices.*--yes"):
        monthly("devices", FIRST, as_of="2026-05-10", complete=True)
    assert monthly("devices", FIRST, as_of="2026-05-10", complete=True, agrees=True).summary.ended == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BOTH.replace("d2,2026", "d2,x"), "--complete needs every row"),
        (
            json.dumps({"next": "?page=2", "value": [{"serial": "d1", "enrolled": "2026-04-01"}]}),
            "whole list",
        ),
    ],
)
def test_nobody_is_ended_for_being_on_a_skipped_row_or_another_page(monthly, content, cause):
    monthly("devices", BOTH)
    with pytest.raises(RefusedError, match=cause):
        monthly("devices", content, as_of="2026-05-10", complete=True, skip_bad_rows=True)


def test_a_list_with_no_dates_starts_each_device_when_it_is_first_listed(monthly):
    with pytest.raises(RefusedError, match="or --as-of DATE"):
        monthly("devices", "serial\nd1")
    april = monthly("devices", "serial\nd1", as_of="2026-04-21")
    may = monthly("devices", "serial\nd1\nd2", as_of="2026-05-22")
    assert device_days(april, may) == ["10", "41", "60"]


def test_a_retired_device_is_ended_once_and_billed_again_when_it_is_back(monthly):
    export = "serial,enrolled,status\nd1,2026-04-01,{}".format
    months = [("Retired", "04-10"), ("Retired", "05-10"), ("Managed", "06-21")]
    outcomes = [monthly("devices", export(status), as_of=f"2026-{day}") for status, day in months]
    assert (outcomes[1].events, device_days(*outcomes)) == ([], ["10", "10"])


@pytest.mark.parametrize("ended", ["Deactivated", "Suspended"])
def test_a_sim_that_comes_back_is_billed_again(monthly, ended):
    export = "iccid,status,plan,activated\ns1,{},iot-10,2026-04-01".format
    gone = monthly("sims", export(ended), as_of="2026-04-16")
    back = monthly("sims", export("Activated"), as_of="2026-06-16")
    assert quantities("sim_proration", gone, back) == {("04", "iot-10"): "0.5", ("06", "iot-10"): "0.5"}


@pytest.mark.parametrize("activated", ["", "2026-04-01"])
def test_a_changed_plan_takes_effect_with_no_dead_letter(monthly, activated):
    export = f"iccid,status,plan,activated\ns1,Active,{{}},{activated}".format
    april = monthly("sims", export("iot-10"), as_of="2026-04-01")
    may = monthly("sims", export("iot-100"), as_of="2026-05-10")
    assert counting(april, may)
    assert list(quantities("sim_access", april, may)) == [
        ("05", "iot-10"),
        ("06", "iot-100"),
        ("07", "iot-100"),
    ]
    assert monthly("sims", export("iot-100"), as_of="2026-06-10").events == []


def test_a_changed_type_takes_effect_with_no_dead_letter_and_needs_a_date(monthly):
    export = "email,type,last login\na@example.com,{},2026-04-10".format
    april = monthly("users", export("standard"))
    with pytest.raises(RefusedError, match=r"row 2: the user has changed .* Pass --as-of"):
        monthly("users", export("premium"))
    june = monthly("users", export("premium"), as_of="2026-06-01")
    assert counting(april, june)
    assert list(quantities("user", april, june)) == [
        ("04", "standard"),
        ("05", "standard"),
        ("06", "premium"),
    ]


@pytest.mark.parametrize("gone", ["a@example.com,Suspended,2026-04-10\n", ""])
def test_a_user_who_is_restored_is_billed_again_without_a_new_sign_in(monthly, gone):
    header, other = "email,status,last login\n", "b@example.com,Active,2026-04-01"
    listed = f"{header}a@example.com,Active,2026-04-10\n{other}"
    outcomes = [
        monthly("users", listed, as_of="2026-04-15"),
        monthly("users", header + gone + other, as_of="2026-04-30", complete=True),
        monthly("users", listed, as_of="2026-06-05"),
    ]
    assert list(quantities("user", *outcomes).values()) == ["2", "1", "2"]


def test_a_device_keeps_the_id_by_which_it_was_first_imported(monthly):
    april = monthly("devices", "udid,serial,enrolled\n,S1,2026-04-01")
    may = monthly("devices", "udid,serial,enrolled\nu1,S1,2026-04-01", as_of="2026-05-10", complete=True)
    assert (may.events, may.summary.ended, device_days(april, may)) == ([], 0, ["30", "31", "30"])


def test_a_corrected_list_of_the_same_date_wins(run):
    sent = Sent()
    lists = (BOTH, FIRST, BOTH)
    outcomes = [run("devices", content, sent, as_of="2026-04-30", complete=True) for content in lists]
    assert device_days(*outcomes) == ["60", "62", "60"]


def test_a_wrong_activation_that_was_voided_is_imported_again_at_its_own_date(run):
    sent, export = Sent(), "iccid,plan,activated\ns1,{},2026-04-01".format
    sent.send([void(run("sims", export("iot-100"), sent).events[0])])
    corrected, again = run("sims", export("iot-10"), sent), run("sims", export("iot-10"), sent)
    assert (corrected.facts, again.events) == ([("s1", "sim.activated", "2026-04-01T00:00:00Z")], [])


def test_a_list_does_not_undo_what_it_cannot_know(run):
    sent, enrolled = Sent(), event("device.enrolled", "2026-04-01", "d3")
    sent.send([event("device.enrolled", "2026-04-01", name) for name in ("d1", "d2")])
    sent.send(
        [
            event("device.removed", "2026-05-10T14:00", "d1"),
            event("device.deletion_queued", "2026-05-01", "d2"),
        ]
    )
    sent.send([event("device.enrolled", "2026-05-10T15:00", "d4"), enrolled, void(enrolled)])
    outcome = run("devices", BOTH, sent, as_of="2026-05-10", complete=True)
    assert (outcome.events, outcome.summary.missing) == ([], 0)


def test_a_return_is_dated_by_the_last_enrolment_where_that_is_later_than_the_removal(run):
    sent = Sent()
    sent.send([event("device.enrolled", "2026-04-01", "d1"), event("device.removed", "2026-04-10", "d1")])
    outcome = run("devices", "serial,first_enrollment,last_enrollment\nd1,2026-04-01,2026-05-03", sent)
    assert outcome.facts == [("d1", "device.enrolled", "2026-05-03T00:00:00Z")]


def test_an_active_sim_with_an_old_date_of_cancellation_has_come_back(run):
    content = "iccid,status,plan,activated,deactivated\ns1,Active,iot-10,2026-04-01,2026-04-16"
    outcome = run("sims", content, as_of="2026-06-16")
    assert quantities("sim_proration", outcome) == {("04", "iot-10"): "0.5", ("06", "iot-10"): "0.5"}


def test_a_retired_record_beside_a_devices_new_one_does_not_end_it(run):
    content = "serial,enrolled,status\nd1,2026-04-11,Managed\nd1,2026-04-01,Retired"
    assert device_days(run("devices", content, as_of="2026-04-20")) == ["30", "31", "30"]


def test_names_are_matched_to_the_catalog_and_an_unknown_one_is_refused(run):
    export = "iccid,plan,activated\ns1,{},2026-04-01".format
    assert run("sims", export("IoT-10"), Sent()).events[0]["data"]["rate_plan"] == "iot-10"
    with pytest.raises(RefusedError, match=r'row 2, "plan": "Gold" is not a rate plan .* iot-10, iot-100'):
        run("sims", export("Gold"), Sent())
    with pytest.raises(RefusedError, match='"Gold" is not a rate plan'):
        run("sims", export(""), Sent(), rate_plan="Gold")
    assert run("sims", export("Gold"), Sent(setup=[])).events

"""What imported files come to on an invoice."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fleetbill_contracts.events import parse_event
from fleetbill_core.errors import RefusedError
from tests.imports.billed import EXAMPLES, quantities


def test_the_examples_go_from_spreadsheets_to_an_invoice_and_count_once(fleetbill_command):
    kinds = "devices", "sims", "users", "traffic", "consumption"
    printed = "".join(
        fleetbill_command("import", kind, f"{kind}.csv", "--account", "acme", "--print", cwd=EXAMPLES).stdout
        for kind in kinds
    )
    arguments = "simulate", "catalog.toml", "account.jsonl", "-", "--through", "2026-04", "--json"
    done = fleetbill_command(*arguments, input=printed * 2, cwd=EXAMPLES)
    (invoice,) = json.loads(done.stdout)
    # 65 device-days, 1.5 SIM-months and one in advance, 5 MB over, a user of each type, and 40 SMS.
    assert (invoice["total"], done.stderr) == ("48.00", "")


def test_a_removal_that_a_later_export_fills_in_ends_the_device(run):
    earlier = run("devices", "device,enrolled,removed\nd1,2026-04-21,")
    later = run("devices", "device,enrolled,removed\nd1,2026-04-21,2026-05-03")
    assert quantities("device_days", later, earlier) == {("04", "basic"): "10", ("05", "basic"): "3"}


def test_a_device_that_leaves_and_returns_on_one_date_stays(run):
    rows = "d1,2026-04-10,2026-04-20\nd1,2026-04-01,2026-04-10\nd2,2026-04-05,2026-04-05"
    assert quantities("device_days", run("devices", f"device,enrolled,removed\n{rows}")) == {
        ("04", "basic"): "21"
    }


def test_a_user_whom_one_export_suspends_and_the_next_restores_is_billed_again(run):
    export = "email,status,last login\na@example.com,{},{}".format
    suspended = run("users", export("Suspended", "2026-04-10"), as_of="2026-04-30")
    restored = run("users", export("Active", "2026-06-02"))
    assert quantities("user", suspended, restored) == {("04", "standard"): "1", ("06", "standard"): "1"}


def test_a_new_type_in_a_later_export_never_reaches_back(run):
    export = "email,type,created,last login\na@example.com,{},2026-04-01,2026-04-10".format
    earlier, later = run("users", export("standard")), run("users", export("premium"), as_of="2026-06-01")
    expected = {("04", "standard"): "1", ("05", "standard"): "1", ("06", "premium"): "1"}
    assert quantities("user", earlier, later) == expected


def test_dated_exports_follow_a_sim_through_a_suspension(run):
    export = "sim,plan,status,activated\ns1,iot-10,{},2026-04-01".format
    suspended = run("sims", export("Suspended"), as_of="2026-04-16")
    still = run("sims", export("Suspended"), as_of="2026-05-16")
    active = run("sims", export("Active"), as_of="2026-06-16")
    assert quantities("sim_proration", suspended, still, active) == {
        ("04", "iot-10"): "0.5",
        ("06", "iot-10"): "0.5",
    }


CELLS = st.one_of(
    st.sampled_from(
        ["", "2026-04-01", "2026-04-02 10:00", "13/04/2026", "a@example.com", "active", "yes", "7"]
    ),
    st.text("0123456789-/.,:+ eETZ²٣", max_size=24),
    st.text(max_size=8),
)
HEADERS = {
    "devices": ["device", "enrolled", "removed", "status"],
    "sims": ["sim", "plan", "activated", "suspended", "unsuspended", "status"],
    "users": ["email", "created", "last login", "deactivated", "status"],
    "traffic": ["sim", "time", "kb", "session", "record id", "country"],
    "consumption": ["subject", "time", "metric", "quantity", "variant"],
}


@pytest.mark.parametrize("kind", HEADERS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(rows=st.lists(st.lists(CELLS, min_size=6, max_size=6), min_size=5, max_size=12))
def test_any_cells_give_valid_events_or_a_refusal_that_names_the_place(run, kind, rows):
    content = json.dumps([dict(zip(HEADERS[kind], row, strict=False)) for row in rows])
    try:
        events = run(kind, content, skip_bad_rows=True, day_first=True, as_of="2026-05-01").events
    except RefusedError as refusal:
        assert ", record " in str(refusal)
    else:
        assert len({parse_event(event).id for event in events}) == len(events)

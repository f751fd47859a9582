"""Made-up exports in the shapes that vendors document, and the choice of columns by their values."""

import json
from pathlib import Path

import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.vendors import EXPORTS
from tests.imports.billed import quantities

DEVICES = [{"serial": "d1", "enrolled": "2026-04-01"}, {"serial": "d2", "enrolled": "2026-04-01"}]


def kinds(outcome):
    return [kind.partition(".")[2] for _, kind, _ in outcome.facts]


def test_the_manual_lists_every_vendor():
    manual = (Path(__file__).parents[2] / "docs" / "imports.md").read_text()
    assert [export.vendor for export in EXPORTS if export.vendor not in manual] == []


def test_an_empty_column_loses_to_a_full_one_and_is_otherwise_a_warning(run):
    outcome = run("devices", "udid,serial,Enrolled,Created,Removed,End\n,d1,,2026-04-01,,2027-01-01")
    assert outcome.facts == [("d1", "device.enrolled", "2026-04-01T00:00:00Z")]
    assert outcome.warnings == 'The column "Removed" (removed) is empty in every row.'
    assert run("traffic", "sim,date,Total (KB),Up (KB),Down (KB)\ns1,2026-04-01,,1,2").volumes == [3072]


def test_a_devices_id_does_not_depend_on_the_other_rows(run):
    content = "udid,id,enrolled\nu1,1,2026-04-01"
    assert [fact[0] for fact in run("devices", f"{content}\n,2,2026-04-01").facts] == ["2", "u1"]


def test_the_first_enrolment_goes_before_the_last(run):
    outcome = run("devices", "serial,last_enrollment,first_enrollment\nd1,2026-04-21,2026-03-02")
    assert outcome.facts == [("d1", "device.enrolled", "2026-03-02T00:00:00Z")]


@pytest.mark.parametrize(
    ("header", "values", "ending"),
    [
        ("is_missing,is_removed", "true,false", []),
        ("removed_at,is_removed", ",true", ["removed"]),
        ("isDeleted", "1", ["removed"]),
        *(
            ("Status,managementState", f"Offline,{state}", ["deletion_queued"])
            for state in ("retireIssued", "Wipe pending", "wipeFailed", "Retiring")
        ),
        *(("managementState", state, []) for state in ("retireCanceled", "wipeCanceled", "unhealthy")),
    ],
)
def test_flags_and_retiring_states_end_a_device(run, header, values, ending):
    outcome = run("devices", f"serial,enrolled,{header}\nd1,2026-04-01,{values}", as_of="2026-04-10")
    assert kinds(outcome) == ["enrolled", *ending]


@pytest.mark.parametrize(
    ("header", "values", "ends"),
    [
        ("state", "blocked", True),
        ("State,accountEnabled", "WA,true", False),
        ("State,accountEnabled", "WA,false", True),
        ("suspended,archived", "false,true", True),
        ("is_deleted", "false", False),
    ],
)
def test_a_users_state_or_flag_ends_billing_but_an_address_is_no_state(run, header, values, ends):
    outcome = run(
        "users", f"email,last login,{header}\na@example.com,2026-04-01,{values}", as_of="2026-04-10"
    )
    assert ("deactivated" in kinds(outcome)) == ends


def test_an_accounts_activation_is_no_sign_in_where_the_file_has_sign_ins(run):
    assert kinds(run("users", "id,status,activated,lastLogin\nu1,ACTIVE,2026-04-02,")) == ["invited"]
    assert "logged_in" in kinds(run("users", "id,status,activated\nu1,ACTIVE,2026-04-02"))


@pytest.mark.parametrize(
    "fields",
    [
        {"emails": [{"value": "home@example.com"}, {"value": "A@example.com", "primary": True}]},
        {"emails": ["a@example.com"]},
        {"mail": None, "userPrincipalName": "a@example.com", "userType": "Member"},
        {"userName": "a@example.com"},
    ],
)
def test_one_person_is_found_by_whichever_address_the_row_has(run, fields):
    users = [{"id": "u1", "mail": "a@example.com"}, {"id": "u2", **fields}]
    outcome = run("users", json.dumps([user | {"lastLogin": "2026-06-01"} for user in users]))
    assert quantities("user", outcome) == {("06", "standard"): "1"}


def test_the_iccid_with_its_check_digit_wins(run):
    sim = {
        "iccid": "890010000000000010",
        "iccid_with_luhn": "8900100000000000101",
        "status": {"description": "Issued"},
    }
    endpoint = {"id": 7, "status": {"description": "Enabled"}, "sim": sim}
    outcome = run("sims", json.dumps([endpoint]), rate_plan="iot-10", as_of="2026-04-01")
    assert outcome.facts[0][:2] == ("8900100000000000101", "sim.provisioned")


def test_radaccts_own_names_are_known(run):
    header = (
        "radacctid,acctsessionid,username,acctstarttime,acctinputoctets,acctoutputoctets,acctinputgigawords"
    )
    assert run("traffic", f"{header}\n1,a,s1,2026-04-14 06:00:00,10,20,1").volumes == [2**32 + 30]


@pytest.mark.parametrize(
    "names", [("Upload KB", "Received KB"), ("Data in MB", "Data out MB"), ("MO bytes", "MT bytes")]
)
def test_one_direction_is_never_taken_for_the_total(run, names):
    content = f"sim,time,{names[0]},{names[1]}\ns1,2026-04-01,0,1"
    with pytest.raises(RefusedError, match=f"--map 'up={names[0]}' --map 'down={names[1]}'"):
        run("traffic", content, columns={"bytes": names[0]})
    assert run("traffic", content, columns={"up": names[0], "down": names[1]}).volumes != [0]
    assert run("traffic", content, columns={"bytes": names[0], "up": "", "down": ""}).volumes == [0]


@pytest.mark.parametrize(
    "second", ["SIM,Date,Usage (KB)", "Date,SIM,Usage (MB),Cost", "Karte,Datum,Usage (KB)"]
)
def test_a_second_header_is_never_skipped_as_a_bad_row(run, second):
    content = f"SIM,Date,Usage (MB)\ns1,2026-04-01,1\n{second}\ns1,2026-04-02,1024"
    with pytest.raises(RefusedError, match="row 3: this is another header"):
        run("traffic", content, skip_bad_rows=True)


@pytest.mark.parametrize("key", ["devices", "data"])
def test_the_records_inside_a_one_line_envelope_are_read(run, key):
    content = json.dumps({"id": "export-1", "created": "2026-04-30", "status": "done", key: DEVICES})
    assert [fact[0] for fact in run("devices", content).facts] == ["d1", "d2"]


def test_an_envelope_with_no_records_is_no_device(run):
    with pytest.raises(RefusedError, match="the file is empty"):
        run("devices", json.dumps({"id": "export-1", "created": "2026-04-30", "devices": []}))


@pytest.mark.parametrize("indent", [None, 1])
def test_a_list_inside_a_record_is_not_taken_for_the_records(run, indent):
    users = [{"id": name, "email": f"{name}@example.com", "groups": [{"id": "g"}]} for name in "ab"]
    outcome = run("users", "\n".join(json.dumps(user, indent=indent) for user in users))
    assert [fact[0] for fact in outcome.facts] == ["a", "b"]


@pytest.mark.parametrize(
    ("envelope", "is_page"),
    [
        ({"@odata.nextLink": "https://example.com/2"}, True),
        ({"totalResults": 40}, True),
        ({"lastPage": False}, True),
        ({"meta": {"next_page_url": "https://example.com/2"}}, True),
        ({"nextToken": "x"}, True),
        ({"totalResults": 2, "next": None, "lastPage": True, "has_more": False}, False),
    ],
)
def test_one_page_of_a_longer_list_is_a_warning(run, envelope, is_page):
    assert ("one page" in run("devices", json.dumps({"value": DEVICES} | envelope)).warnings) == is_page


def test_all_pages_saved_one_after_another_are_the_whole_list(run):
    pages = {"count": 2, "next": "?page=2", "results": DEVICES[:1]}, {"count": 2, "results": DEVICES[1:]}
    outcome = run("devices", "\n".join(map(json.dumps, pages)))
    assert (len(outcome.events), outcome.warnings) == (2, "")

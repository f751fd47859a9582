import pytest

from fleetbill_core.errors import RefusedError


def steps(outcome):
    return [(kind.partition(".")[2], time[5:16].removesuffix("T00:00")) for _, kind, time in outcome.facts]


def test_a_bare_removal_date_on_the_day_of_enrolment_follows_it(run):
    outcome = run("devices", "device,enrolled,removed\nd1,2026-04-02 10:00,2026-04-02")
    assert steps(outcome) == [("enrolled", "04-02T10:00"), ("removed", "04-02T10:00")]


@pytest.mark.parametrize(("column", "value"), [("Status", "Retired"), ("Removed", "yes")])
def test_a_device_that_is_gone_without_a_date_needs_the_date_of_the_export(run, column, value):
    content = f"device,enrolled,{column}\nd1,2026-04-02,{value}"
    with pytest.raises(RefusedError, match=f'row 2, "{column}": .*since when. Pass --as-of'):
        run("devices", content)
    assert steps(run("devices", content, as_of="2026-04-30")) == [("enrolled", "04-02"), ("removed", "04-30")]


def test_a_sim_goes_through_the_states_that_its_row_dates(run):
    outcome = run(
        "sims",
        "SIM,Tariff,Group,IMEI,Provisioned,Activated,Suspended,Resumed,Terminated\n"
        "s1,IoT 10,vans,35001,2026-04-01,2026-04-02,2026-04-03,2026-04-04,2026-04-05",
        renames={"iot 10": "iot-10"},
    )
    names = "provisioned", "activated", "suspended", "unsuspended", "cancelled"
    assert steps(outcome) == [(name, f"04-0{day}") for day, name in enumerate(names, 1)]
    entry = {"account": "acme", "rate_plan": "iot-10", "report_group": "vans", "module": "35001"}
    assert outcome.events[1]["data"] == entry


def test_a_sims_status_is_dated_by_its_last_change(run):
    content = "SIM,Status,Activated,Last status change\ns1,Suspended,2026-04-02,2026-04-09"
    assert steps(run("sims", content, rate_plan="iot")) == [("activated", "04-02"), ("suspended", "04-09")]


def test_two_spellings_of_one_group_are_pointed_out(run):
    content = "SIM,Plan,Group,Activated\ns1,iot,Vans,2026-04-02\ns2,iot,vans,2026-04-02"
    assert "Row 3: one report_group is spelled in two ways" in run("sims", content).warnings


def test_a_user_is_active_from_a_sign_in_and_otherwise_invited(run):
    outcome = run(
        "users", "Email,Status,Last sign-in\n Ann@Example.com ,Active,2026-04-20\nbo@example.com,Active,Never"
    )
    assert outcome.facts == [
        ("ann@example.com", "user.invited", "2026-04-20T00:00:00Z"),
        ("ann@example.com", "user.logged_in", "2026-04-20T00:00:00Z"),
        ("bo@example.com", "user.invited", "2000-01-01T00:00:00Z"),
    ]


def test_without_sign_ins_another_column_can_say_since_when_a_user_is_active(run):
    content = "id,accountEnabled,Created\nu1,True,2026-04-03"
    with pytest.raises(RefusedError, match=r"--as-of .* or --map first_login="):
        run("users", content)
    assert ("logged_in", "04-03") in steps(run("users", content, columns={"first_login": "Created"}))


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        (
            "devices",
            "device,enrolled,removed\nd1,2026-04-02,2026-04-01",
            '"removed": .* is before the enrolment',
        ),
        ("devices", "device,enrolled\n,2026-04-02", '"device": has no value'),
        ("sims", "sim,activated\ns1,2026-04-02", "no rate plan. Pass --rate-plan"),
        ("sims", "sim,plan,status,activated\ns1,a,Dormant,2026-04-02", "Pass --rename 'Dormant=STATUS'"),
        ("sims", "sim,plan,activated,suspended\ns1,a,,2026-04-02", "no date of activation"),
        (
            "sims",
            "sim,plan,activated\ns1,a,2026-04-02\ns1,b,2026-04-02",
            'row 3: row 2 gives "s1" other values',
        ),
        ("users", "email,status,last login\na@example.com,Suspended,2026-04-02", "since when. Pass --as-of"),
        ("users", "email,last login\nAnn,2026-04-02", "not an email address"),
    ],
)
def test_a_row_that_would_be_billed_wrongly_is_bad(run, kind, content, cause):
    with pytest.raises(RefusedError, match=cause):
        run(kind, content)

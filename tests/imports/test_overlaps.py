import random
from itertools import accumulate

import pytest

from fleetbill_core.errors import RefusedError


def winning(*outcomes):
    """The events that count: of those with one id, the first."""
    events = {}
    for outcome in outcomes:
        for event in outcome.events:
            events.setdefault(event["id"], event)
    return list(events.values())


def billed_bytes(*outcomes):
    return sum(event["data"]["bytes"] for event in winning(*outcomes))


def readings(*rows):
    lines = (f"s1,{session},2026-04-01 {hour:02}:00,{total}\n" for session, hour, total in rows)
    return "sim,session,time,bytes\n" + "".join(lines)


def test_the_id_of_a_fact_never_changes(run):
    assert (
        run("devices", "device,enrolled\nd1,2026-04-01").events[0]["id"] == "fdfdfe4bb18f23c2fbf92dc9b1f5cb7a"
    )
    assert (
        run("traffic", "sim,time,bytes\ns1,2026-04-01,5").events[0]["id"]
        == "92612b8e6271d52757c59fd0d58e4af0"
    )


@pytest.mark.parametrize(
    ("kind", "earlier", "later"),
    [
        (
            "devices",
            "device,enrolled,removed\nd1,2026-04-01 10:00:00.4425533,\nd2,2026-04-02,",
            "Removed;Enrolled;UDID\n;2.4.2026;d2\n2026-05-03;2026-04-01T12:00:00+02:00;d1",
        ),
        (
            "sims",
            "sim,plan,activated,cancelled\ns1,iot,2026-04-01,",
            "sim,plan,activated,cancelled\ns0,iot,2026-05-01,\ns1,iot,2026-04-01,2026-05-03",
        ),
        (
            "traffic",
            "sim,time,bytes\ns1,2026-04-01,1024\ns1,2026-04-01,1024",
            "sim,time,kb\ns1,2026-04-02,1\ns1,2026-04-01,1\ns1,2026-04-01,0.5\ns1,2026-04-01,1",
        ),
    ],
)
def test_a_later_export_repeats_the_earlier_events_exactly(run, kind, earlier, later):
    first, second = run(kind, earlier).events, run(kind, later).events
    assert [event for event in first if event not in second] == []
    assert len(second) > len(first)


def test_a_later_sign_in_adds_events_and_contradicts_none(run):
    header = "email,type,created,last login\n"
    earlier = run("users", f"{header}a@example.com,standard,2026-03-01,2026-04-20\nb@example.com,standard,,")
    later = run("users", f"{header}b@example.com,premium,,\nA@example.com,premium,2026-03-01,2026-05-02")
    assert all(event in winning(earlier, later) for event in later.events)


def test_equal_records_both_count_unless_one_record_id_names_them(run):
    rows = "id,sim,time,bytes\n{},s1,2026-04-01,5\n{},s1,2026-04-01,5".format
    assert billed_bytes(run("traffic", rows("r1", "r2"))) == 10
    assert billed_bytes(run("traffic", rows("r1", "r1"))) == 5
    assert billed_bytes(run("traffic", rows("r1", "r2")), run("traffic", rows("r3", "r2"))) == 15
    assert billed_bytes(run("traffic", rows("r1", "r1"), columns={"record": ""})) == 10


def test_record_ids_that_start_again_in_each_export_lose_nothing(run):
    exports = (run("traffic", f"record id,sim,time,bytes\n1,s1,2026-0{month}-01,5") for month in (4, 5))
    assert billed_bytes(*exports) == 10


def test_a_restated_record_is_not_billed_again(run):
    rows = "record id,sim,time,bytes\n", "r1,s1,2026-04-01,5\n", "r1,s1,2026-04-01,7\n"
    assert billed_bytes(run("traffic", rows[0] + rows[1]), run("traffic", rows[0] + rows[2])) == 5
    with pytest.raises(RefusedError, match=r"row 3.*row 2 is the same record, with another volume"):
        run("traffic", "".join(rows))


def test_running_totals_are_billed_by_their_increments_in_any_row_order(run):
    content = readings(("a", 3, 700), ("b", 2, 50), ("a", 1, 100), ("a", 2, 300), ("a", 2, 300))
    assert run("traffic", content, cumulative=True).volumes == [100, 200, 400, 50]


def test_gigawords_count_the_wraps_of_a_radius_counter(run):
    content = (
        "User-Name,Acct-Session-Id,Event-Timestamp,Acct-Input-Octets,Acct-Output-Octets,Acct-Output-Gigawords\n"
        "s1,a,1776348000,10,4000000000,\ns1,a,1776351600,20,7,2"
    )
    assert billed_bytes(run("traffic", content, cumulative=True)) == 2 * 2**32 + 27


def test_volumes_that_look_like_running_totals_are_refused_until_an_option_says(run):
    content = readings(("a", 1, 100), ("a", 2, 300))
    with pytest.raises(RefusedError, match=r"--cumulative .* --per-record"):
        run("traffic", content)
    assert run("traffic", content, cumulative=False).volumes == [100, 300]


def test_a_running_total_that_falls_is_bad_unless_counters_restart(run):
    content = readings(("a", 1, 100), ("a", 2, 30))
    with pytest.raises(RefusedError, match=r"row 3.*falls from 100 to 30 bytes. Pass --counters-restart"):
        run("traffic", content, cumulative=True)
    assert run("traffic", content, cumulative=True, counters_restart=True).volumes == [100, 30]


def test_a_reading_that_comes_late_is_already_in_the_previous_exports_total(run, saved):
    previous = saved(readings(("a", 1, 100), ("a", 3, 700)))
    later = run("traffic", readings(("a", 2, 300), ("a", 4, 750)), cumulative=True, previous=[previous])
    assert later.volumes == [50]


@pytest.mark.parametrize("seed", range(10))
def test_sessions_cut_across_two_exports_are_billed_once(run, saved, seed):
    chance = random.Random(seed)
    totals = {name: list(accumulate(chance.choice([0, 5, 90]) for _ in range(12))) for name in "abc"}
    rows = [(name, hour, total) for name in totals for hour, total in enumerate(totals[name])]
    chance.shuffle(rows)
    cut, expected = chance.randrange(2, 11), sum(each[-1] for each in totals.values())
    earlier = readings(*(row for row in rows if row[1] <= cut))
    first = run("traffic", earlier, cumulative=True)

    overlapping = readings(*(row for row in rows if row[1] >= cut - seed % 3))
    assert billed_bytes(first, run("traffic", overlapping, cumulative=True)) == expected
    for later in (overlapping, readings(*(row for row in rows if row[1] > cut))):
        second = run("traffic", later, cumulative=True, previous=[saved(earlier)])
        assert sum(first.volumes + second.volumes) == billed_bytes(first, second) == expected

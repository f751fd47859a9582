"""Zones and roaming. A MB costs 1 over the allowance, 10 in the zone "world" and 100 by "satellite"."""

import json

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.records import read_record
from tests.support.events import bands, configured, void
from tests.support.reading import APRIL, MAY, closed, notices
from tests.support.sim_events import KB, MB, ZONES, activated, provisioned, rate_plans, sent, sim, zoned
from tests.support.variants import billed, package, priced, refusal

PLAN = {"overage_per_mb": "1", "roaming": {"world": "10", "satellite": "100"}}
ORDINARY = {"sim_overage iot": ("1", "1.00")}
WORLD = {"sim_roaming iot world": ("1", "10.00")}
SATELLITE = {"sim_roaming iot satellite": ("1", "100.00")}


def fleet(*events, prices=None, **plan):
    return [zoned(**PLAN | plan), configured("2026-04-01", prices=prices), *events]


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ({"zone": "world", "network": "90128", "country": "FR"}, WORLD),
        ({"zone": "europe", "network": "90128"}, ORDINARY),
        ({"network": "90128", "country": "US"}, SATELLITE),
        ({"network": "31026", "country": "US"}, WORLD),
        ({"network": 90128}, SATELLITE),
        ({"country": "br"}, WORLD),
    ],
)
def test_a_records_zone_is_the_one_it_names_else_its_networks_else_its_countrys(where, lines):
    assert billed(fleet(activated("04-01"), sent("04-02", MB, **where))) == lines


@pytest.mark.parametrize("where", [{}, {"country": "DE"}, {"country": "JP"}, {"network": "31026"}])
def test_traffic_in_a_zone_with_no_price_or_in_none_is_ordinary(where):
    assert billed(fleet(activated("04-01"), sent("04-02", MB, **where))) == ORDINARY


def test_the_zone_is_that_of_the_records_months_catalog():
    may = zoned(MAY, **PLAN, zones=[{"name": "world", "countries": ["FR"]}])
    events = fleet(
        may, activated("04-01"), sent("04-30T23:59", MB, country="FR"), sent("05-01", MB, country="FR")
    )
    assert (billed(events), billed(events, MAY)) == (ORDINARY, WORLD)


def test_the_roaming_price_is_that_of_the_sims_plan_at_the_time():
    events = fleet(activated("04-01"), sim("moved", "04-02", rate_plan="other"))
    events += sent("04-03", MB, country="US"), sent("05-03", MB, country="US")
    assert (billed(events), billed(events, MAY)) == (WORLD, {})


@pytest.mark.parametrize("size", [0, MB])
def test_naming_a_zone_that_the_catalog_lacks_holds_the_account_until_it_is_voided_or_listed(size):
    events = fleet(activated("04-01"), mistake := sent("04-02", size, zone="moon"))
    assert closed(events).held == {
        "acme": "it uses the zone 'moon', which catalog 'default' lacks in April 2026"
    }
    assert closed([*events, void(mistake)]).held == {}
    assert closed([*events, zoned(APRIL, zones=[{"name": "moon"}])]).held == {}


def test_an_unknown_zone_holds_nothing_on_traffic_that_is_not_billed():
    events = activated("03-01"), sent("03-02", MB, zone="moon"), sent("04-02", MB, "unknown", zone="moon")
    assert closed(fleet(*events)).held == {}


@pytest.mark.parametrize("published", [rate_plans(**PLAN), zoned(**PLAN, zones=[])])
def test_a_catalog_with_no_zones_ignores_all_three_fields(published):
    records = sent("04-02", MB // 2, zone="moon"), sent("04-02", MB // 2, zone="world", country="US")
    assert billed([published, configured("2026-04-01"), activated("04-01"), *records]) == ORDINARY


def test_roaming_uses_no_pool_data():
    events = activated("04-01"), sent("04-02", MB, country="US"), sent("05-02", 5 * MB)
    assert billed(fleet(*events, included_kb=2048)) == WORLD
    assert billed(fleet(*events, included_kb=2048), MAY) == ORDINARY


def test_roaming_is_summed_over_all_states_and_pays_no_states_price():
    steps = provisioned("04-01"), activated("04-10"), sim("suspended", "04-20"), sim("cancelled", "04-25")
    records = [sent(f"04-{day}", 100 * KB, country="US") for day in ("02", "12", "22", "26")]
    dear = {"per_mb": "5000"}
    assert billed(fleet(*steps, *records, provisioned=dear, suspended=dear, rounding_kb=1024)) == WORLD


@pytest.mark.parametrize(
    ("plan", "megabytes"), [({}, 1), ({"pooled": False}, 2), ({"round_each_record": True}, 3)]
)
def test_roaming_is_rounded_per_pool_and_zone_or_each_record_first(plan, megabytes):
    records = [sent("04-02", 1, name, country="US") for name in ("s1", "s1", "s2")]
    events = activated("04-01"), activated("04-01", "s2"), *records, sent("04-03", 1, network="90128")
    world = {"sim_roaming iot world": (str(megabytes), f"{megabytes}0.00")}
    assert billed(fleet(*events, rounding_kb=1024, **plan)) == world | SATELLITE


def test_each_report_group_has_its_own_roaming_line():
    sims = activated("04-01"), activated("04-01", "s2", report_group="north")
    events = fleet(*sims, sent("04-02", MB, country="US"), sent("04-02", 2 * MB, "s2", country="US"))
    assert billed(events) == WORLD | {"sim_roaming iot world north": ("2", "20.00")}


def test_roaming_counts_towards_max_kb():
    events = fleet(
        provisioned("04-01"), sent("04-02", MB, country="US"), sent("04-03", 1), provisioned={"max_kb": 1024}
    )
    assert notices(events) == [("s1", "2026-04-03T00:00:00Z", "sim_activated")]


def test_an_own_roaming_price_replaces_the_catalogs_and_adds_none():
    records = sent("04-02", MB, country="US"), sent("04-02", MB, country="FR")
    events = fleet(activated("04-01"), *records, prices={"sim_roaming": {"world": "7", "europe": "3"}})
    assert billed(events) == ORDINARY | {"sim_roaming iot world": ("1", "7.00")}


def test_every_data_price_may_be_a_package_or_bands():
    steps = provisioned("04-01"), activated("04-10"), sim("suspended", "04-20")
    records = [sent(f"04-{day}", 11 * MB) for day in ("02", "12", "22")]
    roaming = sent("04-12", 11 * MB, country="US"), sent("04-12", 11 * MB, network="90128")
    plan = {
        "provisioned": {"per_mb": package("10", "1")},
        "suspended": {"per_mb": package("10", "3", free="1")},
        "roaming": {"world": package("5", "2"), "satellite": bands("graduated", ("10", "0"), (None, "9"))},
    }
    lines = billed(
        fleet(*steps, *records, *roaming, prices={"sim_overage": {"iot": package("4", "7")}}, **plan)
    )
    assert {name: amount for name, (_, amount) in lines.items()} == {
        "sim_provisioned_traffic iot": "2.00",
        "sim_suspended_traffic iot": "3.00",
        "sim_overage iot": "21.00",
        "sim_roaming iot world": "6.00",
        "sim_roaming iot satellite": "9.00",
    }


def test_a_late_record_and_a_void_correct_their_own_zones_lines():
    books = closed(fleet(activated("04-01"), mistake := sent("04-02", MB, country="US")))
    books.publish([void(mistake), sent("04-03", MB, network="90128")])
    [may] = books.close(MAY)
    assert priced(may.lines) == {
        "late sim_roaming iot world": ("-1", "-10.00"),
        "late sim_roaming iot satellite": ("1", "100.00"),
    }


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ('"zone": 1, "network": 90128, "country": "us"', {"zone": "1", "network": "90128", "country": "US"}),
        ('"network": 90128.0, "zone": 1.10', {"network": "90128", "zone": "1.10"}),
        ('"zone": null, "network": ["90128"], "country": true', {}),
        ('"zone": "", "network": {}', {}),
    ],
)
def test_a_number_is_read_as_text_and_any_other_value_as_absent(written, read):
    raw = json.dumps(sent("04-02", 5, where=0)).replace('"where": 0', written).encode()
    assert read_record("sim-traffic", raw, (), None).data == {"bytes": 5, **read}


def test_a_catalog_that_uses_no_zones_or_alerts_has_none_of_their_fields():
    sims = parse_event(rate_plans()).data["sims"]
    assert not {"zones", "roaming", "alert_percent"} & {*sims, *sims["rate_plans"][0]}


@pytest.mark.parametrize(
    ("published", "reason"),
    [
        (
            zoned(zones=[*ZONES, {"name": "near", "countries": ["DE"]}]),
            "data.sims.zones: the country DE is in two zones, 'europe' and 'near'",
        ),
        (
            zoned(zones=[*ZONES, {"name": "sky", "networks": ["90128"]}]),
            "data.sims.zones: the network 90128 is in two zones, 'satellite' and 'sky'",
        ),
        (zoned(zones=[{"name": "a"}, {"name": "a"}]), "data.sims.zones: the name 'a' is listed 2 times"),
        (
            zoned(zones=[{"name": "a", "countries": ["FR", "USA"]}]),
            "data.sims.zones[0].countries[1]: 'USA' is not a two-letter country code",
        ),
        (
            zoned(zones=[{"name": "a", "networks": ["208-01"]}]),
            "data.sims.zones[0].networks[0]: '208-01' is not the 5 or 6 digits",
        ),
        (zoned(roaming={"world": "-1"}), "data.sims.rate_plans[0].roaming.world: must not be negative"),
        (zoned(roaming={"world": package("0", "1")}), "rate_plans[0].roaming.world.size: must be above 0"),
        (zoned(alert_percent=[80, 0]), "data.sims.rate_plans[0].alert_percent[1]: must be greater than"),
        (zoned(access_fee=package("1", "1")), "data.sims.rate_plans[0].access_fee: must be a decimal number"),
    ],
)
def test_a_wrong_catalog_is_refused_with_its_place_and_cause(published, reason):
    assert reason in refusal(published)

"""Each warning appears for its mistake, goes when that is fixed, and stays away from what is ordinary."""

import re
from pathlib import Path

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_core.calendar import parse_month
from fleetbill_metering.event_set import EventSet
from fleetbill_simulation.warnings import warnings_of
from fleetbill_warnings.checks import current_warnings
from fleetbill_warnings.codes import FIXES
from fleetbill_warnings.facts import Facts
from fleetbill_warnings.publishing import facts_after, warnings_for
from tests.support.billing import Books
from tests.support.events import bands, catalog, configured, event, void

APRIL, MAY, JUNE = "2026-04", "2026-05", "2026-06"
LIMITED = {"provisioned": {"max_kb": 1}, "suspended": {"per_mb": "1"}}


def priced(*names):
    return [{"name": name, "price": "30"} for name in names]


def version(start=APRIL, **changes):
    sections = {
        "devices": {"tiers": priced("basic", "pro")},
        "plans": {"skus": priced("lite", "max")},
        "users": {"types": priced("viewer", "admin")},
        "sims": rate_plans(),
    }
    return catalog(start, **{name: value for name, value in (sections | changes).items() if value})


def rate_plans(**changes):
    monthly = {"name": "iot", "access_fee": "2", **LIMITED, **changes}
    return {"rate_plans": [monthly, {"name": "year", "access_fee": "12", "term_months": 12, **LIMITED}]}


def settings(month=APRIL, **fields):
    return configured(f"{month}-01", **fields)


def opened(**fields):
    return [version(), settings(payment="prepay", **fields)]


def warnings(events, through=APRIL):
    books = Books()
    books.publish(events)
    books.close(through)
    return warnings_of(books, parse_month(through))


def codes(events, through=APRIL):
    return [warning.code for warning in warnings(events, through)]


def facts_of(events, closed=None):
    facts = Facts.from_events(EventSet(map(parse_event, events)), parse_month("2026-12"))
    if closed:
        facts.first_open = parse_month(closed) + 1
    return facts


def on_publishing(stored, events, closed=None):
    before, events = facts_of(stored, closed), [*map(parse_event, events)]
    after = facts_after(before, map(parse_event, stored), events)
    return [warning.code for warning in warnings_for(before, after, events, is_sent=True)]


def test_the_manual_lists_exactly_the_codes():
    page = (Path(__file__).parents[2] / "docs/warnings.md").read_text()
    assert re.findall(r"^\| `([a-z_]+)` \|.*\|.*\|$", page.partition("## The list")[2], re.M) == list(FIXES)


def test_an_own_price_that_matches_nothing_is_reported_until_it_is_corrected():
    events = opened(prices={"devices": {"basc": "1"}, "sim_access": {"iot": "1"}})
    [warning] = warnings(events)
    assert (warning.code, warning.account) == ("unknown_price", "acme")
    assert "devices 'basc' has no effect from April 2026 on" in warning.problem
    assert warning.problem.endswith("did you mean basic?")
    assert codes([*events, settings(prices={"devices": {"basic": "1"}, "sim_access": {"iot": "1"}})]) == []


def test_a_price_that_is_corrected_too_late_is_reported_until_its_months_are_closed():
    events = [*opened(prices={"users": {"admn": "1"}}), settings(JUNE, prices={"users": {"admin": "1"}})]
    [warning] = current_warnings(facts_of(events, closed=APRIL))
    assert "from April 2026 to May 2026" in warning.problem
    assert current_warnings(facts_of(events, closed=MAY)) == []


def test_an_own_price_for_something_that_a_later_version_adds_is_no_mistake():
    later = version(JUNE, plans={"skus": priced("lite", "max", "ultra")})
    assert codes([*opened(prices={"plans": {"ultra": "1"}}), later]) == []


def test_a_catalog_name_that_matches_nothing_is_reported_from_both_sides():
    events = opened(catalog="defualt")
    unused, unknown = warnings(events)
    assert (unused.code, unknown.code) == ("unused_catalog", "unknown_catalog")
    assert unknown.problem == "Its catalog 'defualt' has not been published; did you mean default?"
    assert codes([*events, settings(catalog="default")]) == []
    assert codes([version()]) == []


def test_prices_that_leave_out_earlier_ones_are_reported_unless_restored_or_reset():
    devices, users = {"devices": {"pro": "1"}}, {"users": {"admin": "1"}}
    events = [*opened(prices=devices), settings(MAY, prices=users)]
    [warning] = warnings(events)
    assert (warning.code, warning.account) == ("prices_dropped", "acme")
    assert "From May 2026" in warning.problem and "devices 'pro'" in warning.problem
    assert codes([*events, settings(MAY, prices=devices | users)]) == []
    assert codes([*events, settings(MAY, prices=None), settings(MAY, prices=users)]) == []
    assert codes([*opened(prices=devices), settings(MAY, name="Acme")]) == []


def test_a_warning_of_a_change_ends_one_close_after_the_change_was_first_billed():
    events = [*opened(prices={"devices": {"pro": "1"}}), settings(MAY, prices={"users": {"admin": "1"}})]
    assert [len(current_warnings(facts_of(events, closed))) for closed in (APRIL, MAY, JUNE)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("section", "items", "default", "old"),
    [("devices", "tiers", "default_tier", "basic"), ("users", "types", "default_type", "viewer")],
)
def test_a_new_lowest_tier_or_type_is_reported_unless_the_old_default_is_named(section, items, default, old):
    listed = {items: [*priced("free"), *version()["data"][section][items]]}
    events = [*opened(), version(JUNE, **{section: listed})]
    [warning] = warnings(events)
    assert warning.code == "default_changed" and f"from {old!r} to 'free'" in warning.problem
    fix = version(JUNE, **{section: listed | {default: old}})
    assert codes([*events, fix]) == on_publishing(events, [fix]) == []
    assert on_publishing(opened(), [version(**{section: listed})]) == ["default_changed"]


IN_USE = {
    "a tier": (
        {"devices": {"tiers": priced("basic")}},
        [
            event("device.enrolled", "2026-04-01", "d"),
            event("account.tier_changed", "2026-04-01", tier="pro"),
        ],
        event("account.tier_changed", "2026-05-20", tier="basic"),
    ),
    "a plan that credits pay for": (
        {"plans": {"skus": priced("lite")}},
        [
            event("credits.added", "2026-03-01", plan="max", quantity=9),
            event("plan.activated", "2026-03-02", "d", plan="max"),
        ],
        event("plan.deactivated", "2026-05-20", "d"),
    ),
    "a term that has no line this month": (
        {"sims": {"rate_plans": rate_plans()["rate_plans"][:1]}},
        [event("sim.activated", "2026-03-02", "s", rate_plan="year")],
        event("sim.cancelled", "2026-05-20", "s"),
    ),
    "a user type": (
        {"users": {"types": priced("viewer")}},
        [event("user.logged_in", "2026-04-02", "u", type="admin")],
        event("user.updated", "2026-05-20", "u", type="viewer"),
    ),
    "a whole section": (
        {"devices": None},
        [event("device.enrolled", "2026-04-01", "d")],
        event("device.removed", "2026-05-20", "d"),
    ),
}


@pytest.mark.parametrize("name", IN_USE)
def test_a_coming_version_that_drops_what_is_in_use_is_reported_until_that_use_ends_in_time(name):
    changes, use, ending = IN_USE[name]
    events = [*opened(), version("2026-08", **changes)]
    [warning] = warnings([*events, *use])
    assert warning.code == "catalog_drops_what_is_used" and "acme" in warning.problem
    assert codes(events) == codes([*events, *use, ending]) == []


@pytest.mark.parametrize(
    ("changes", "states"),
    [
        ({"suspended": {}}, "suspended"),
        ({"provisioned": {"per_mb": bands("volume", (None, "0"))}}, "provisioned"),
        ({"provisioned": {}, "suspended": {}}, "provisioned or suspended"),
        ({"suspended": {"max_kb": 0}}, None),
        ({"suspended": {"max_days": 5}}, None),
        ({"suspended": {"per_mb": bands("graduated", ("1", "0"), (None, "1"))}}, None),
        ({"suspended": {}, "access_fee": "0"}, None),
    ],
)
def test_traffic_that_is_free_with_no_limit_is_reported_until_a_later_version_limits_it(changes, states):
    free = version(sims=rate_plans(**changes))
    reported = [warning.problem.rpartition("a SIM is ")[2] for warning in warnings([free])]
    assert reported == ([f"{states}."] if states else [])
    assert codes([free, version(JUNE)]) == []


def test_a_roaming_price_for_a_zone_that_is_not_listed_is_reported():
    zones = {"zones": [{"name": "world", "countries": ["US"]}]}
    assert codes([version(sims=rate_plans(roaming={"wrld": "1"}) | zones)]) == ["unknown_zone"]
    own_price = settings(prices={"sim_roaming": {"world": "2"}})
    assert codes([version(sims=rate_plans(roaming={"world": "1"}) | zones), own_price]) == []
    assert codes([version(sims=rate_plans() | zones), own_price]) == ["unknown_price"]


def test_a_cleared_last_month_is_reported_until_it_is_set_again():
    events = [*opened(last_month=APRIL), settings(JUNE, last_month=None)]
    assert codes(events) == ["last_month_cleared"]
    assert codes([*events, settings(JUNE, last_month=MAY)]) == codes(opened(last_month=None)) == []


TERMS = {
    "SIM terms on 'year'": lambda account: [
        event("sim.activated", "2026-04-02", "s", account=account, rate_plan="year")
    ],
    "annual licences of 'admin'": lambda account: [
        event("licences.ordered", "2026-04-02", "o", account=account, type="admin", count=1, term="annual"),
        event("licences.paid", "2026-04-02", "o", account=account),
    ],
}


@pytest.mark.parametrize("what", TERMS)
def test_a_commitment_is_reported_where_terms_count_towards_it(what):
    events = [*opened(commitment="100"), *TERMS[what]("acme")]
    [warning] = warnings(events)
    assert warning.code == "commitment_with_terms" and what in warning.problem
    assert codes([*events, settings(commitment=None)]) == []
    customer = [*opened(commitment="100"), settings(account="shop"), *TERMS[what]("shop")]
    assert codes(customer) == []
    [warning] = warnings([*customer, settings(account="shop", billed_to="acme")])
    assert (warning.code, warning.account) == ("commitment_with_terms", "acme")


def test_a_commitment_or_discount_of_an_account_with_a_payer_is_reported():
    discount = event("discount.granted", "2026-04-01", "launch", account="shop", percent="5", **{"from": MAY})
    events = [*opened(), settings(account="shop", commitment="9"), discount]
    assert codes(events) == []
    assert [
        str(warning.text) for warning in warnings([*events, settings(account="shop", billed_to="acme")])
    ] == [
        "shop: Its commitment has no effect while it is billed to acme.",
        "shop: Its discount 'launch' has no effect while it is billed to acme.",
    ]


GOODWILL = event("account.adjusted", "2026-04-05", "goodwill", amount="-50", description="Goodwill")


def refund(amount):
    return event("account.credit_refunded", "2026-05-05", "transfer", amount=amount)


@pytest.mark.parametrize("through", [APRIL, MAY])
def test_credit_that_passes_to_another_seller_is_reported_until_it_is_paid_out(through):
    old, new = {"name": "Old Ltd", "tax_id": "GB1"}, {"name": "New Ltd", "tax_id": "GB2"}
    events = [version(seller=old), settings(), GOODWILL, event("device.enrolled", "2026-05-31", "d")]
    [warning] = warnings([*events, version(MAY, seller=new)], through)
    assert warning.problem == (
        "Its credit of 50.00 USD is owed by Old Ltd, but from May 2026 it is applied to invoices of New Ltd."
    )
    assert codes([*events, version(MAY, seller=new), refund("50")], through) == []
    assert codes([*events, version(MAY, seller=old | {"name": "Renamed Ltd"})], through) == []


def test_the_credit_of_a_customer_who_has_left_is_reported_until_it_is_paid_out():
    events = [*opened(last_month=APRIL), GOODWILL]
    assert codes(events) == ["credit_unused"]
    assert codes([*events, refund("50")]) == codes([*opened(), GOODWILL]) == []


def test_paying_out_more_than_the_credit_is_reported():
    events = [*opened(), GOODWILL, event("device.enrolled", "2026-05-31", "d")]
    [warning] = warnings([*events, refund("500")], MAY)
    assert warning.code == "refund_exceeds_credit" and "450.00 USD" in warning.problem
    assert codes([*events, refund("50")], MAY) == []


def test_traffic_that_was_not_billed_is_reported_until_its_sim_is_known():
    events = [*opened(), event("sim.traffic", "2026-04-09", "s", bytes=2048)]
    [warning] = warnings(events)
    assert (warning.code, warning.account) == ("unbilled_traffic", "acme")
    assert codes([*events, event("sim.activated", "2026-04-01", "s", rate_plan="iot")]) == []


@pytest.mark.parametrize(
    ("start", "data", "ending"),
    [
        ("sim.activated", {"rate_plan": "iot"}, "sim.cancelled"),
        ("plan.activated", {"plan": "lite"}, "plan.deactivated"),
    ],
)
def test_a_start_and_an_ending_at_one_instant_are_reported_unless_a_sequence_orders_them(start, data, ending):
    def both(first=None, second=None):
        at = "2026-04-09T10:00"
        return [event(start, at, "x", sequence=first, **data), event(ending, at, "x", sequence=second)]

    account = [version(), settings(payment="postpay")]
    assert codes([*account, *both()]) == ["start_and_end"]
    assert codes([*account, *both("1", "2")]) == []


def test_publishing_shows_what_it_causes_or_touches_and_not_the_mistakes_of_others():
    mistake = settings(account="other", prices={"users": {"admn": "1"}})
    stored = [*opened(), mistake]
    assert on_publishing(stored, [settings(MAY, name="Acme")]) == []
    assert on_publishing(stored, [settings(MAY, account="other", name="Other")]) == ["unknown_price"]
    assert on_publishing(stored, [void(mistake)]) == []


def test_publishing_reports_a_change_that_is_dated_into_months_closed_long_ago():
    stored = opened(prices={"devices": {"pro": "1"}})
    assert on_publishing(stored, [settings(prices={"users": {"admin": "1"}})], "2026-10") == [
        "prices_dropped"
    ]
    dearer = version(MAY, plans={"skus": [{"name": "lite", "price": "99"}, *priced("max")]})
    assert on_publishing(stored, [dearer], "2026-10") == ["catalog_reaches_closed_months"]
    assert on_publishing(stored, [version(MAY)], "2026-10") == []


def test_a_last_number_that_is_not_in_the_sellers_format_is_reported():
    def after(last):
        seller = {"name": "Fleet Ltd", "number_format": "INV-{year}-{n:4}", "continue_after": last}
        return codes([version(seller=seller)])

    assert after("INV-2026-17") == ["numbers_not_continued"]
    assert after("INV-2025-0017") == []

"""An account's token may lower its bill only by giving up service.

The searches take random actions through the portal's checks, and hold each bill against a floor that is worked out
from the service that was delivered. Each must also find a bill below its floor when the checks are switched off.
"""

from fractions import Fraction
from functools import cache

import pytest

from fleetbill_core.calendar import month_of, month_text
from fleetbill_portal.actions.table import ACTIONS
from tests.portal.customer import FIRST, Customer, play, total
from tests.support.events import bands, catalog, configured, event

CAPPED = {"max_kb": 3 * 1024}
PAID = {"per_mb": "1"}
RATE_PLANS = {
    "open": {},
    "capped": {"provisioned": CAPPED, "suspended": CAPPED},
    "paid": {"provisioned": PAID, "suspended": PAID},
    "cheap": {"provisioned": {"per_mb": "0.1"}, "suspended": {"per_mb": "0.1", "max_days": 9}},
    "banded": {"overage_per_mb": bands("graduated", ("3", "0"), (None, "1"))},
    "whole": {"access_fee": "3", "included_kb": 3 * 1024, "prorate_included": False},
    "retired": {},
}
TYPES = {"viewer": "6", "admin": "20", "retired": "1"}
PLANS = {"lite": "5", "flat": bands("volume", (None, "0", "50")), "retired": "1"}


def setup(**settings):
    """Everything named "retired" leaves the catalog with March."""

    def version(start, *dropped):
        def listed(names):
            return [(name, about) for name, about in names.items() if name not in dropped]

        return catalog(
            start,
            devices={"tiers": [{"name": "basic", "price": "1"}]},
            plans={"skus": [{"name": name, "price": price} for name, price in listed(PLANS)]},
            users={
                "types": [{"name": name, "price": price} for name, price in listed(TYPES | {"seat": "9"})]
            },
            sims={
                "rate_plans": [
                    {"name": name, "overage_per_mb": "1", **plan} for name, plan in listed(RATE_PLANS)
                ]
            },
        )

    return [
        version("2026-01"),
        version("2026-03", "retired"),
        configured("2026-01-01", payment="postpay", **settings),
        configured("2026-01-01", account="test", environment_of="acme"),
        event("sim.activated", "2026-01-05", "old-sim", rate_plan="retired"),
        event("sim.cancelled", "2026-01-05T01:00", "old-sim"),
        event("user.logged_in", "2026-01-05", "old-user", type="retired"),
        event("user.deactivated", "2026-01-06", "old-user"),
        event("user.logged_in", "2026-03-01", "ana", email="ana@example.com"),
        event("user.logged_in", "2026-03-01", "ben", email="ben@example.com"),
        event("device.enrolled", "2026-03-01", "d"),
        event(
            "licences.ordered", "2026-03-01", "theirs", account="test", type="seat", count=2, term="monthly"
        ),
        event("licences.paid", "2026-03-01", "theirs", account="test"),
    ]


@pytest.fixture
def customer():
    return Customer(setup())


def test_an_account_cannot_make_two_users_one_person(customer):
    assert customer.act("user.deactivated", "ben") is None
    assert "has logged in before" in customer.act("user.invited", "ben", email="ana@example.com")
    assert "one person" in customer.act("user.invited", "cy", email="ANA@example.com")
    assert "one person" in customer.act("user.invited", "cy", "test", email="ben@example.com")
    assert customer.act("user.invited", "ben", email="Ben@example.com") is None
    assert customer.act("user.invited", "cy", email="cy@example.com") is None


@pytest.mark.parametrize(
    ("plan", "reason"),
    [("open", "free, with no limit"), ("cheap", "cheaper than Active"), ("capped", None), ("paid", None)],
)
def test_a_sim_is_suspended_or_provisioned_only_if_its_traffic_is_then_paid_or_limited(
    customer, plan, reason
):
    assert customer.act("sim.activated", "s", rate_plan=plan) is None
    for refusal in (customer.act("sim.suspended", "s"), customer.act("sim.provisioned", "t", rate_plan=plan)):
        assert reason in refusal if reason else refusal is None
    assert customer.act("sim.cancelled", "s") is None


def test_a_free_limit_is_had_once_a_month_and_a_move_does_not_escape_it(customer):
    customer.act("sim.activated", "s", rate_plan="capped")
    customer.act("sim.suspended", "s")
    customer.send("s", 2)
    customer.act("sim.unsuspended", "s")
    assert "limit would start again" in customer.act("sim.suspended", "s")
    customer.wait(31)
    assert customer.act("sim.suspended", "s") is None
    assert customer.act("sim.provisioned", "t", rate_plan="paid") is None
    assert "no limit" in customer.act("sim.moved", "t", rate_plan="capped")


def test_a_free_band_and_an_allowance_are_not_multiplied(customer):
    assert "first band" in customer.act("sim.activated", "s", rate_plan="banded", report_group="mine")
    assert (
        customer.act("sim.activated", "s", pools={("banded", "a"): 0}, rate_plan="banded", report_group="a")
        is None
    )
    assert "over its allowance" in customer.act(
        "sim.activated", "t", pools={("whole", "default"): 1}, rate_plan="whole"
    )
    customer.act("sim.activated", "t", rate_plan="whole")
    customer.act("sim.cancelled", "t")
    assert "a second one" in customer.act("sim.activated", "t", report_group="other")
    assert customer.act("sim.activated", "t") is None


def test_an_account_cannot_hold_itself_with_what_is_retired_or_soon_will_be(customer):
    assert "lacks in March 2026" in customer.act("sim.activated", "old-sim")
    assert "lacks in March 2026" in customer.act("user.reactivated", "old-user")
    assert "lacks in March 2026" in customer.act("user.invited", "old-user")
    early = Customer(setup())
    early.wait(-50)
    assert "lacks in March 2026" in early.act("plan.activated", "e", plan="retired")
    assert "lacks in March 2026" in early.act("licences.ordered", "o", type="retired", count=1, term="annual")
    assert early.act("sim.activated", "old-sim", rate_plan="open") is None


def test_an_environment_may_lower_its_licences_but_not_raise_them(customer):
    order = {"type": "admin", "count": 1, "term": "monthly"}
    assert "is an environment" in customer.act("licences.ordered", "more", "test", **order)
    assert "is an environment" in customer.act("licences.changed", "theirs", "test", count=3)
    assert customer.act("licences.changed", "theirs", "test", count=1) is None
    assert customer.act("licences.ended", "theirs", "test") is None
    assert customer.act("licences.ordered", "more", **order) is None


def test_a_deleted_device_gets_no_plan_and_credits_do_not_undercut_a_flat_fee(customer):
    customer.act("device.deletion_queued", "d")
    assert "must enrol again" in customer.act("plan.activated", "d", plan="lite")
    assert "cost less" in customer.act("credits.added", None, plan="flat", quantity=1, amount="0")
    assert customer.act("credits.added", None, plan="lite", quantity=1, amount="5") is None


def test_an_account_that_has_left_may_only_give_up_service():
    customer = Customer(setup(last_month="2026-02"))
    assert "ended with February 2026" in customer.act("sim.activated", "s", rate_plan="open")
    assert "ended with February 2026" in customer.act(
        "credits.added", None, plan="lite", quantity=1, amount="5"
    )
    assert customer.act("user.deactivated", "ana") is None


def some(chance, **fields):
    """Each field is left out half the time."""
    return {name: chance.choice(list(values)) for name, values in fields.items() if chance.random() < 0.5}


def user_step(customer, chance):
    user = chance.choice(("ana", "ben", "cy", "di", "old-user"))
    account = "test" if user == "di" else "acme"
    kind = chance.choice(("invited", "invited", "updated", "deactivated", "reactivated"))
    emails = ("ana@example.com", "BEN@example.com", "new@example.com")
    data = {
        "invited": some(chance, email=emails, type=TYPES),
        "updated": {"type": chance.choice(list(TYPES))},
    }
    customer.act(f"user.{kind}", user, account, **data.get(kind, {}))
    customer.log_in(user, account)


def order_step(customer, chance):
    account, order = chance.choice((("test", "theirs"), ("test", "more"), ("acme", "ours")))
    count = {"count": chance.randint(1, 4)}
    kind, data = chance.choice(
        (
            ("ordered", {"type": chance.choice(list(TYPES)), "term": "monthly", **count}),
            ("changed", count),
            ("ended", {}),
        )
    )
    customer.act(f"licences.{kind}", order, account, **data)


def user_faults(customer, lines):
    for month, people in customer.people.items():
        users = [line for line in lines if (line.item, line.period) == ("user", month_text(month))]
        if sum(int(line.quantity) for line in users) < len(people):
            yield "people were merged"
    if any(int(line.quantity) > 2 for line in lines if line.item == "licence_monthly"):
        yield "an environment raised its licences"


def sim_steps(
    plans, kinds=("provisioned", "activated", "moved", "suspended", "unsuspended", "cancelled", None)
):
    def step(customer, chance):
        sim = chance.choice(("s", "s", "s", "old-sim"))
        kind = chance.choice(kinds)
        if kind is not None:
            named = kind in ("provisioned", "activated", "moved")
            data = some(chance, rate_plan=plans, report_group="abcdefgh") if named else {}
            customer.act(f"sim.{kind}", sim, **data)
        customer.send(sim, 2)

    return [step]


def sim_faults(customer, lines):
    """A MB costs 1. A month has 3 MB free in each of two states or one band, and "whole" gives 3 MB for a day."""
    months = month_of(customer.now) - FIRST + 1
    sims = len({known.subject for known in customer.events if known.type == "sim.traffic"})
    if total(lines, "sim_") < customer.megabytes - months * sims * 6:
        yield "traffic was not paid for"


def device_step(customer, chance):
    kinds = ("plan.activated", "plan.changed", "plan.deactivated", "credits", "device.deletion_queued")
    [kind] = chance.choices(kinds, weights=(10, 5, 5, 3, 1))
    plan = chance.choice(list(PLANS))
    if kind == "credits":
        customer.act("credits.added", None, plan=plan, quantity=2, amount="10" if plan == "lite" else "0")
    else:
        customer.act(kind, "d", **({"plan": plan} if kind in ("plan.activated", "plan.changed") else {}))


def device_faults(customer, lines):
    history = customer.history("acme", "d")
    kinds = [known.type for known in history]
    if (
        "device.deletion_queued" in kinds
        and "plan.activated" in kinds[kinds.index("device.deletion_queued") :]
    ):
        yield "a device had a plan but no device-days"
    flat_months = {month_of(known.time) for known in history if known.data.get("plan") == "flat"}
    if total(lines, "plan_") < Fraction(50) * len(flat_months):
        yield "a plan's flat fee was not paid"


SEARCHES = {
    "users": ([user_step, user_step, user_step, order_step], user_faults),
    "states": (sim_steps(("open", "capped", "paid", "cheap")), sim_faults),
    "limits": (sim_steps(("capped",), ("activated", "suspended")), sim_faults),
    "bands": (sim_steps(("banded",)), sim_faults),
    "allowances": (sim_steps(("whole",)), sim_faults),
    "devices": ([device_step], device_faults),
}


@cache
def faults(name, seed, careless=False):
    steps, judge = SEARCHES[name]
    customer = play(Customer(setup(), careless), steps, seed, count=50)
    held, lines = customer.bill(month_of(customer.now))
    return customer, [*held.values(), *judge(customer, lines)]


@pytest.mark.parametrize("name", SEARCHES)
def test_no_run_of_actions_holds_the_account_or_lowers_its_bill_below_the_service_it_got(name):
    for seed in range(8):
        assert faults(name, seed)[1] == [], seed
    assert any(faults(name, seed, careless=True)[1] for seed in range(8))


def test_the_searches_take_every_action_that_is_open_to_an_account():
    taken = {
        kind
        for name in ("users", "states", "devices")
        for seed in range(8)
        for kind in faults(name, seed)[0].taken
    }
    assert taken == {action.event for action in ACTIONS.values() if not action.operators_only}

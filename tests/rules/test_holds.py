"""What holds an account, and that fixing it releases the account."""

import pytest

from tests.support.events import catalog, configured, event, void
from tests.support.reading import APRIL, JUNE, MARCH, MAY, closed, issued, shown

SECTIONS = {
    "devices": {"tiers": [{"name": "basic", "price": "1"}]},
    "plans": {"skus": [{"name": "lite", "price": "30"}]},
    "users": {"types": [{"name": "standard", "price": "10"}]},
    "sims": {"rate_plans": [{"name": "iot", "access_fee": "3"}]},
}
CATALOG, SETTINGS = catalog(**SECTIONS), configured("2026-04-01", payment="postpay")


def fee(time="2026-04-02", account="acme"):
    return event("account.adjusted", time, "setup", amount="5", description="Setup", account=account)


def hold_and_fix(events, fix, through=APRIL):
    """The reason for which that month had no invoice until the fix came."""
    books = closed([*events, fee(f"{through}-02")], through)
    reason = books.held["acme"]
    assert issued(books, through) is None
    books.publish(fix)
    books.close(through)
    assert books.held == {}
    assert shown(issued(books, through))["one_off setup"] == "5.00"
    return reason


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("device.offline", {}),
        ("plan.activated", {"plan": "lite"}),
        ("sim.traffic", {"bytes": 0}),
        ("user.invited", {}),
        ("licences.paid", {}),
    ],
)
def test_any_event_holds_an_account_with_no_configuration(kind, data):
    assert "no configuration" in closed([CATALOG, event(kind, "2026-04-02", "x", **data)]).held["acme"]


def test_events_wait_for_their_account():
    assert "no configuration" in hold_and_fix([CATALOG], [SETTINGS])


def test_events_wait_for_their_catalog():
    assert hold_and_fix([SETTINGS], [CATALOG]) == "its catalog 'default' has not been published"


def test_an_account_with_invoices_is_held_when_its_configuration_is_voided():
    adjustment = fee()
    books = closed([CATALOG, SETTINGS, adjustment])
    books.publish([void(SETTINGS), void(adjustment)])
    assert books.close(MAY) == []
    assert "no configuration" in books.held["acme"]


@pytest.mark.parametrize("time", ["2026-04-10", "2026-02-10"], ids=["billed", "before billing"])
@pytest.mark.parametrize(
    ("kind", "data", "what"),
    [
        ("account.tier_changed", {"tier": "gold"}, "tier"),
        ("plan.activated", {"plan": "gold"}, "plan"),
        ("credits.added", {"plan": "gold", "quantity": 1}, "plan"),
        ("sim.provisioned", {"rate_plan": "gold"}, "rate plan"),
        ("user.logged_in", {"type": "gold"}, "user type"),
    ],
)
def test_using_what_the_months_catalog_lacks_holds_an_account(kind, data, what, time):
    use, device = event(kind, time, "x", **data), event("device.enrolled", time, "d1")
    reason = hold_and_fix([CATALOG, SETTINGS, use, device], [void(use)])
    month = "April" if time.startswith(APRIL) else "February"
    assert reason == f"it uses the {what} 'gold', which catalog 'default' lacks in {month} 2026"


def test_a_paid_licence_of_an_unlisted_type_holds_an_account_until_the_catalog_lists_it():
    order = event("licences.ordered", "2026-04-02", "o1", type="gold", count=1, term="annual")
    listing = catalog(time="2026-05-01", users={"types": [{"name": "gold", "price": "1"}]})
    events = [CATALOG, SETTINGS, order]
    assert closed(events).held == {}
    assert "user type 'gold'" in hold_and_fix(
        [*events, event("licences.paid", "2026-04-03", "o1")], [listing]
    )


def test_an_event_that_does_not_fit_uses_nothing():
    events = [
        event("plan.changed", "2026-04-10", "d1", plan="gold"),
        event("sim.moved", "2026-04-10", "s1", rate_plan="gold"),
    ]
    assert closed([CATALOG, SETTINGS, *events]).held == {}


def test_dropping_a_plan_that_is_in_use_holds_an_account():
    dropped = catalog(JUNE)
    events = [CATALOG, SETTINGS, dropped, event("plan.activated", "2026-04-10", "d1", plan="lite")]
    assert "plan 'lite'" in hold_and_fix(events, [void(dropped)], JUNE)


def test_a_month_is_held_if_what_it_bills_in_advance_has_no_price():
    dropped = catalog(MAY)
    events = [CATALOG, SETTINGS, dropped, event("sim.activated", "2026-04-10", "s1", rate_plan="iot")]
    assert hold_and_fix(events, [void(dropped)]).endswith("lacks in May 2026")


def test_device_plans_with_no_payment_hold_an_account():
    events = [CATALOG, configured("2026-04-01"), event("plan.activated", "2026-04-10", "d1", plan="lite")]
    fix = [configured("2026-05-03", payment="postpay")]
    assert "no payment" in hold_and_fix(events, fix)
    credits = event("credits.added", "2026-04-01", plan="lite", quantity=9)
    assert "no payment" in hold_and_fix([*events, credits], fix)


def test_a_change_of_currency_holds_an_account():
    euros = catalog(MAY, currency="EUR", **SECTIONS)
    assert "from USD to EUR" in hold_and_fix([CATALOG, SETTINGS, euros], [void(euros)], MAY)


def test_an_account_with_invoices_is_held_if_its_whole_history_would_change_currency():
    books = closed([CATALOG, SETTINGS, fee()])
    books.publish([catalog(time="2026-05-01", currency="EUR"), fee("2026-05-02")])
    assert books.close(MAY) == []
    assert books.held == {"acme": "its currency would change from USD to EUR"}


@pytest.mark.parametrize(("field", "value"), [("term_months", 12), ("pooled", False)])
def test_a_change_in_the_shape_of_a_rate_plan_holds_only_the_accounts_that_use_it(field, value):
    changed = catalog(MAY, sims={"rate_plans": [{"name": "iot", field: value}]})
    events = [CATALOG, SETTINGS, changed]
    assert closed(events, MAY).held == {}
    events.append(event("sim.provisioned", "2026-04-10", "s1", rate_plan="iot"))
    assert (
        hold_and_fix(events, [void(changed)], MAY)
        == f"{field} of its rate plan 'iot' would change in May 2026"
    )


@pytest.mark.parametrize("payer", [[], [configured("2026-05-01", account="parent")]])
def test_an_environment_of_an_account_that_is_not_billed_that_month_is_held(payer):
    events = [CATALOG, configured("2026-04-01", environment_of="parent"), *payer]
    reason = hold_and_fix(events, [configured("2026-04-20", account="parent")])
    assert reason == "it is an environment of 'parent', which is not billed in April 2026"


def test_an_environment_of_an_environment_is_held():
    link = configured(account="parent", environment_of="top")
    accounts = [configured(account="top"), configured(account="parent"), link]
    events = [CATALOG, *accounts, configured("2026-04-01", environment_of="parent")]
    assert hold_and_fix(events, [void(link)]).endswith("which is an environment itself")


def test_a_held_account_delays_no_other():
    books = closed([CATALOG, SETTINGS, fee(), fee(account="stranger")])
    assert (list(books.held), [invoice.account for invoice in books.invoices]) == (["stranger"], ["acme"])


def test_an_environments_unlisted_user_type_holds_the_account_that_its_users_are_billed_in():
    login = event("user.logged_in", "2026-04-02", "u1", account="test", type="gold")
    events = [CATALOG, SETTINGS, configured("2026-04-01", account="test", environment_of="acme"), login]
    assert sorted(closed(events).held) == ["acme", "test"]
    assert "user type 'gold'" in hold_and_fix(events, [void(login)])


def test_a_close_that_reaches_a_hold_issues_nothing_for_that_account_until_it_is_fixed():
    use = event("account.tier_changed", "2026-05-10", tier="gold")
    fees = [fee(f"{month}-02") for month in (APRIL, MAY, JUNE)]
    device = [event(kind, "2026-05-10T09:00", "d1") for kind in ("device.enrolled", "device.removed")]
    books = closed([CATALOG, SETTINGS, *fees, use, *device], JUNE)
    assert books.invoices == []
    books.publish([void(use)])
    assert [(invoice.period, shown(invoice)) for invoice in books.close(JUNE)] == [
        (APRIL, {"one_off setup": "5.00"}),
        (MAY, {"device_days basic": "1.00", "one_off setup": "5.00"}),
        (JUNE, {"one_off setup": "5.00"}),
    ]


def test_a_switch_to_an_unpublished_catalog_does_not_hold_the_first_month():
    books = closed([CATALOG, SETTINGS, configured("2026-04-20", catalog="next"), fee()])
    assert (books.held, len(books.invoices)) == ({}, 1)
    books.close(MAY)
    assert books.held == {"acme": "its catalog 'next' has not been published"}


def test_an_account_is_not_held_for_a_catalog_before_its_billing_starts():
    books = closed([configured("2026-06-01")], MARCH)
    books.close(MAY)
    assert books.held == {}


def test_a_first_month_that_has_lines_in_advance_is_held_for_its_real_reason():
    running = event("sim.activated", "2026-03-10", "s1", rate_plan="iot")
    unlisted = event("sim.activated", "2026-04-10", "s2", rate_plan="gold")
    reason = hold_and_fix([CATALOG, SETTINGS, running, unlisted], [void(unlisted)])
    assert reason == "it uses the rate plan 'gold', which catalog 'default' lacks in April 2026"

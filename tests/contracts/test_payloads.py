"""What each type of event carries."""

from itertools import pairwise

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.topics import TOPIC_OF
from tests.contracts.sending import both_modes, read, reason, with_text
from tests.support.events import bands, catalog, configured, event, void

DAY = "2026-04-03"
ENTRY = {"rate_plan": "iot", "report_group": "vans", "module": "m1", "identifiers": {"imsi": "001"}}
USER = {"email": "it@example.com", "type": "premium"}

# type: topic, whether it needs a subject, required data, optional data
TYPES = {
    "account.configured": ("accounts", False, {}, {"name": "Acme", "payment": "prepay", "user_minimum": 0}),
    "account.tier_changed": ("accounts", False, {"tier": "pro"}, {}),
    "account.adjusted": ("accounts", True, {"amount": "-5", "description": "Goodwill"}, {}),
    "credits.added": ("accounts", False, {"plan": "lite", "quantity": 1}, {"reason": "grant", "amount": "0"}),
    "licences.ordered": ("accounts", True, {"type": "premium", "count": 1, "term": "annual"}, {}),
    "licences.paid": ("accounts", True, {}, {}),
    "licences.changed": ("accounts", True, {"count": 2}, {}),
    "licences.ended": ("accounts", True, {}, {}),
    "invoice.approved": ("accounts", False, {"period": "2026-04", "late_total": "-12.5"}, {}),
    "discount.granted": (
        "accounts",
        True,
        {"percent": "10", "from": "2026-04"},
        {"through": "2026-06", "meter": "sims"},
    ),
    "account.credit_refunded": ("accounts", True, {"amount": "5"}, {}),
    "invoice.reissue_requested": (
        "accounts",
        False,
        {"invoice": "2026-000001", "reason": "Wrong address"},
        {},
    ),
    "device.enrolled": ("devices", True, {}, {}),
    "device.online": ("devices", True, {}, {}),
    "device.offline": ("devices", True, {}, {}),
    "plan.activated": ("devices", True, {"plan": "lite"}, {}),
    "plan.changed": ("devices", True, {"plan": "lite"}, {}),
    "plan.deactivated": ("devices", True, {}, {}),
    "device.deletion_queued": ("devices", True, {}, {}),
    "device.removed": ("devices", True, {}, {}),
    "sim.provisioned": ("sims", True, {}, ENTRY),
    "sim.activated": ("sims", True, {}, ENTRY),
    "sim.moved": ("sims", True, {}, {"rate_plan": "iot", "report_group": "vans"}),
    "sim.traffic": ("sim-traffic", True, {"bytes": 0}, {}),
    "sim.suspended": ("sims", True, {}, {}),
    "sim.unsuspended": ("sims", True, {}, {}),
    "sim.cancelled": ("sims", True, {}, {}),
    "user.invited": ("users", True, {}, USER),
    "user.updated": ("users", True, {}, USER),
    "user.logged_in": ("users", True, {}, USER),
    "user.deactivated": ("users", True, {}, {}),
    "user.reactivated": ("users", True, {}, {}),
    "consumption.recorded": ("consumption", True, {"metric": "sms"}, {"quantity": "2", "variant": "inbound"}),
    "payment.received": ("payments", True, {"amount": "5"}, {"currency": "USD", "invoice": "2026-000001"}),
    "payment.refunded": ("payments", True, {"amount": "5"}, {"currency": "USD", "invoice": "2026-000001"}),
    "invoice.written_off": ("payments", False, {"invoice": "2026-000001", "amount": "5"}, {}),
}
FROM_UPSTREAM = [kind for kind in TYPES if kind not in ("account.configured", "discount.granted")]


def test_events_of_one_instant_sort_by_sequence_then_type_then_source_then_id():
    def traffic(**attributes):
        return event("sim.traffic", DAY, "s", bytes=1, **attributes)

    in_order = [
        catalog(time=DAY),
        *(event(kind, DAY, "s", **required) for kind, (_, _, required, _) in TYPES.items()),
        traffic(sequence="9", source="a", id="10"),
        traffic(sequence="9", source="a", id="2"),
        traffic(sequence="9", source="b", id="1"),
        traffic(sequence=10),
        traffic(sequence="11"),
    ]
    events = [read(one) for one in in_order]
    assert all(earlier.order() < later.order() for earlier, later in pairwise(events))
    assert {one.type for one in events} == set(TOPIC_OF)


@both_modes
@pytest.mark.parametrize("kind", TYPES)
def test_each_type_is_read_on_its_topic_with_and_without_its_optional_data(mode, kind):
    topic, _, required, optional = TYPES[kind]
    for data in (required, required | optional):
        found = read(event(kind, DAY, "s", **data), mode, topic)
        assert (found.type, found.account, found.subject, found.data) == (kind, "acme", "s", data)
        assert parse_event(found.as_cloudevent()) == found


@pytest.mark.parametrize("kind", TYPES)
def test_each_type_names_what_it_lacks(kind):
    _, needs_subject, required, _ = TYPES[kind]
    lacking = [f"data.{name}" for name in ("account", *required)] + ["subject"] * needs_subject
    causes = reason(event(kind, DAY, account=None)).split("; ")
    lacking = [
        field for field in lacking if field != "data.percent"
    ]  # A discount may have an amount instead.
    assert sorted(causes) == sorted(f"{field}: is required" for field in lacking)


@both_modes
@pytest.mark.parametrize("kind", FROM_UPSTREAM)
def test_upstream_events_may_have_unknown_fields_and_nulls(mode, kind):
    _, _, required, optional = TYPES[kind]
    sent = event(kind, DAY, "s", **required, **dict.fromkeys(optional), colour={"is": ["red"]})
    assert read({**sent, "traceparent": "00-1"}, mode).data == required


@both_modes
@pytest.mark.parametrize(
    ("written", "amount"),
    [
        ("0.1", "0.1"),
        ('"5.50"', "5.5"),
        ("5.0", "5"),
        ("1E2", "100"),
        ('"-0"', "0"),
        ("9007199254740993.01",) * 2,
    ],
)
def test_money_is_read_exactly_as_written(mode, written, amount):
    sent = event("account.adjusted", DAY, "ref", description="Setup")
    assert read(with_text(sent, amount=written), mode).data["amount"] == amount


@pytest.mark.parametrize(
    "written", ["NaN", "-Infinity", '"NaN"', '"1,5"', '" 1"', '"1_0"', '"٣"', "true", "[]"]
)
def test_what_is_not_a_decimal_is_no_money(written):
    cause = reason(with_text(event("account.adjusted", DAY, "ref", description="Setup"), amount=written))
    assert cause.startswith("data.amount: ")
    assert "decimal number" in cause


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (event("credits.added", DAY, plan="p", quantity=0), "quantity: must be greater than or equal to 1"),
        (event("credits.added", DAY, plan="p", quantity=1, amount="-1"), "amount: must not be negative"),
        (
            event("credits.added", DAY, plan="p", quantity=1, reason="x"),
            "reason: must be 'bundle', 'bulk' or",
        ),
        (event("licences.changed", DAY, "o", count=0), "count: must be greater than or equal to 1"),
        (event("licences.ordered", DAY, "o", type="t", count=1, term="weekly"), "term: must be 'monthly' or"),
        (configured(payment="card"), "payment: must be 'prepay', 'prepay_auto' or 'postpay'"),
        (configured(tax_rte="19"), "tax_rte: is not a known field; did you mean tax_rate?"),
        (configured(tax_rte=None), "tax_rte: is not a known field"),
        (configured(address={"zip": "1"}), "address.zip: is not a known field"),
        (configured(prices={"sims": {}}), "prices.sims: is not a known field here"),
        (
            configured(prices={"sim_access": {"iot": bands("volume", (None, "1"))}}),
            "prices.sim_access.iot: must",
        ),
        (catalog("2026-13"), "from: '2026-13' is not a month"),
        (catalog(currency="EURO"), "currency: 'EURO' is not an ISO 4217 currency"),
        (catalog(device={}), "device: is not a known field; did you mean devices?"),
        (catalog(plans={"skus": [{"name": "a", "price": "1"}] * 2}), "plans.skus: the name 'a' is listed 2"),
    ],
)
def test_a_wrong_value_is_named_with_what_is_allowed(sent, cause):
    assert reason(sent).startswith(f"data.{cause}")


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"term_months": 12, "rollover": False}, "rollover cannot be false on a term plan"),
        ({"provisioned": {"max_days": 0}}, "max_days: must be greater than or equal to 1"),
        ({"access_fee": bands("volume", (None, "1"))}, "access_fee: must be a decimal number"),
        ({"overage_per_mb": bands("volume", ("5", "1"))}, "the last band must have no up_to"),
        ({"overage_per_mb": bands("volume", (None, "1"), (None, "1"))}, "bands[0] needs an up_to"),
        ({"overage_per_mb": bands("volume", ("5", "1"), ("5", "1"), (None, "1"))}, "must be more than 5"),
    ],
)
def test_a_rate_plan_that_cannot_be_billed_is_refused(plan, cause):
    assert cause in reason(catalog(sims={"rate_plans": [{"name": "iot", **plan}]}))


@both_modes
def test_null_in_account_settings_is_kept_since_it_restores_the_default(mode):
    assert read(configured(tax_rate=None, name="Acme"), mode).data == {"name": "Acme", "tax_rate": None}


def test_an_exemption_needs_a_tax_rate_of_zero():
    assert read(configured(tax_exemption="export", tax_rate="0.0")).data["tax_exemption"] == "export"
    assert "needs a tax_rate of 0, not 19" in reason(configured(tax_exemption="export", tax_rate=19))


@both_modes
def test_a_catalog_has_no_account_and_may_repeat_its_name_in_data(mode):
    sent = catalog(name="eu", users=None)
    named = {**sent, "data": sent["data"] | {"name": "eu"}}
    assert read(named, mode) == read(sent, mode)
    assert (read(sent, mode).account, read(sent, mode).data) == ("", {"from": "2026-01", "currency": "USD"})
    assert reason({**named, "subject": "us"}, mode) == "data.name: must be the subject, 'us'"


@both_modes
def test_a_void_belongs_on_the_topic_of_the_event_that_it_names(mode):
    voiding = void(event("device.enrolled", DAY, "d", id="7f3a"))
    assert read(voiding, mode, "devices").data["id"] == "7f3a"
    assert "belongs on the topic devices, not users" in reason(voiding, mode, "users")


def test_only_the_void_of_a_catalog_has_no_account():
    assert read(void(catalog()), topic="accounts").account == ""
    nameless = void(event("device.enrolled", DAY, "d", account=None))
    assert reason(nameless, topic="devices") == "data.account: is required"


def test_a_void_cannot_be_voided():
    assert reason(void(void(configured())), topic="accounts") == "data.type: a void cannot be voided"

"""An example of each event, for the API's description. Together they are the history of one account."""

from typing import Any, Final

from fleetbill_contracts.topics import CATALOG, TYPE_PREFIX

_SOURCE: Final = "example"
_INVOICE: Final = "2026-000041"
_SIM: Final = "8949000000000000017"
_CATALOG: Final = {
    "from": "2026-04",
    "currency": "EUR",
    "devices": {"tiers": [{"name": "basic", "price": "0.10"}, {"name": "pro", "price": "0.25"}]},
    "plans": {"skus": [{"name": "lite", "price": "5"}, {"name": "standard", "price": "9"}]},
    "users": {"types": [{"name": "standard", "price": "12"}, {"name": "premium", "price": "20"}]},
    "sims": {
        "rate_plans": [{"name": "iot-10", "access_fee": "2", "included_kb": 10240, "overage_per_mb": "0.50"}]
    },
    "consumption": {"metrics": [{"name": "sms", "unit": "messages", "price": "0.05"}]},
}

# The type, the day in 2026, the subject and the data.
_HISTORY: Final[tuple[tuple[str, str, str | None, dict[str, Any]], ...]] = (
    (CATALOG, "03-20", "example", _CATALOG),
    ("account.configured", "04-01", None, {"catalog": "example", "payment": "postpay", "tax_rate": "19"}),
    ("account.tier_changed", "04-10", None, {"tier": "pro"}),
    ("account.adjusted", "04-02", "setup", {"amount": "150", "description": "Setup"}),
    ("credits.added", "04-02", None, {"plan": "lite", "quantity": 20, "reason": "bulk", "amount": "80"}),
    ("licences.ordered", "04-02", "order-1", {"type": "standard", "count": 5, "term": "monthly"}),
    ("licences.paid", "04-03", "order-1", {}),
    ("licences.changed", "04-20", "order-1", {"count": 8}),
    ("licences.ended", "05-20", "order-1", {}),
    ("discount.granted", "04-01", "launch", {"percent": "50", "from": "2026-04", "through": "2026-06"}),
    ("invoice.approved", "06-01", None, {"period": "2026-05", "late_total": "412.50"}),
    ("account.credit_refunded", "06-10", "transfer-118", {"amount": "42.10"}),
    ("invoice.reissue_requested", "05-04", None, {"invoice": _INVOICE, "reason": "Wrong address"}),
    ("device.enrolled", "04-03", "laptop-17", {}),
    ("device.offline", "04-04", "laptop-17", {}),
    ("device.online", "04-05", "laptop-17", {}),
    ("plan.activated", "04-06", "laptop-17", {"plan": "lite"}),
    ("plan.changed", "04-15", "laptop-17", {"plan": "standard"}),
    ("plan.deactivated", "05-10", "laptop-17", {}),
    ("device.deletion_queued", "05-11", "laptop-17", {}),
    ("device.removed", "05-12", "laptop-17", {}),
    ("sim.provisioned", "04-03", _SIM, {"rate_plan": "iot-10"}),
    ("sim.activated", "04-04", _SIM, {}),
    ("sim.traffic", "04-20", _SIM, {"bytes": 8000000, "country": "DE"}),
    ("sim.moved", "04-21", _SIM, {"report_group": "north"}),
    ("sim.suspended", "05-05", _SIM, {}),
    ("sim.unsuspended", "05-08", _SIM, {}),
    ("sim.cancelled", "05-25", _SIM, {}),
    ("user.invited", "04-03", "user-7", {"email": "user-7@example.com", "type": "standard"}),
    ("user.logged_in", "04-04", "user-7", {}),
    ("user.updated", "04-18", "user-7", {"type": "premium"}),
    ("user.deactivated", "05-02", "user-7", {}),
    ("user.reactivated", "05-09", "user-7", {}),
    ("consumption.recorded", "04-20", _SIM, {"metric": "sms", "quantity": "120"}),
    ("payment.received", "05-12", "bank-4471", {"amount": "118.00", "currency": "EUR", "invoice": _INVOICE}),
    ("payment.refunded", "05-14", "bank-4502", {"amount": "18.00"}),
    ("invoice.written_off", "06-30", None, {"invoice": _INVOICE, "amount": "0.40"}),
    (
        "event.voided",
        "04-22",
        None,
        {"type": f"{TYPE_PREFIX}sim.moved", "source": _SOURCE, "id": "sim.moved-1"},
    ),
)

EXAMPLES: Final = {
    kind: {
        "specversion": "1.0",
        "id": f"{kind}-1",
        "source": _SOURCE,
        "type": TYPE_PREFIX + kind,
        "time": f"2026-{day}T09:00:00Z",
        **({"subject": subject} if subject else {}),
        "data": data if kind == CATALOG else {"account": "example", **data},
    }
    for kind, day, subject, data in _HISTORY
}

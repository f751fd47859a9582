"""A catalog in which amounts are easy to work out: a device costs 1.00 a day, and so does a SIM's MB."""

import json

from fleetbill_contracts.events import parse_event
from tests.support.events import catalog, configured, event

APRIL, MAY, JUNE = "2026-04", "2026-05", "2026-06"
MB = 2**20
LIMITS = {"provisioned": {"per_mb": "1"}, "suspended": {"per_mb": "1"}}  # Free traffic would raise a warning.


def prices(name, day="1", start=APRIL, **more):
    return catalog(
        start,
        name=name,
        devices={"tiers": [{"name": "basic", "price": day}]},
        plans={"skus": [{"name": "lite", "price": "30"}]},
        users={"types": [{"name": "standard", "price": "10"}]},
        sims={"rate_plans": [{"name": "iot", "overage_per_mb": "1", **LIMITS}]},
        **more,
    )


def settings(account, **more):
    return configured(f"{APRIL}-01", account=account, **{"catalog": account, "payment": "postpay", **more})


def opened(account, **more):
    """An account with a catalog of its own."""
    return [prices(account, **more), settings(account)]


def device(account, subject="laptop", day=f"{APRIL}-21", **more):
    """From the 21st, it costs 10.00 in April."""
    return event("device.enrolled", day, subject, account=account, **more)


def sim(account, subject="sim", **more):
    return event("sim.activated", f"{APRIL}-01", subject, account=account, rate_plan="iot", **more)


def traffic(account, size=MB, day=f"{APRIL}-10", **more):
    return event("sim.traffic", day, "sim", account=account, bytes=size, **more)


def record(one, **more):
    return {"topic": parse_event(one).topic, "value": json.dumps(one).encode(), **more}


def totals(installation, account):
    return {one.period: one.total for one in installation.invoices if one.account == account}

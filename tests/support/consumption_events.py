"""Metrics, and records of them. A time is in 2026."""

from tests.support.events import catalog, event

METRICS = [
    {"name": "sms", "unit": "messages", "price": "1", "variants": {"premium": "10"}},
    {"name": "storage", "aggregate": "peak", "price": "1", "variants": {"fast": "10"}},
    {"name": "updates", "aggregate": "subjects", "price": "1", "variants": {"full": "10"}},
]


def metrics(start="2026-01", /, *listed):
    return catalog(start, consumption={"metrics": list(listed or METRICS)})


def used(metric, quantity=None, subject="a", time="04-10", **data):
    if quantity is not None:
        data["quantity"] = quantity
    return event("consumption.recorded", f"2026-{time}", subject, metric=metric, **data)

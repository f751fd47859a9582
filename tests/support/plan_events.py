"""Three plans that cost 1, 2 and 3 a day in April 2026, and events for them."""

from tests.support.events import catalog, configured, event


def start(payment, *, share="exact", time="2026-04-01", prices=None, **lite):
    skus = [
        {"name": "lite", "price": "30", **lite},
        {"name": "plus", "price": "60"},
        {"name": "max", "price": "90"},
    ]
    return [catalog(plans={"share": share, "skus": skus}), configured(time, payment=payment, prices=prices)]


def on(time, device="d1", plan="lite", **more):
    return event("plan.activated", f"2026-{time}", device, plan=plan, **more)


def change(time, plan, device="d1", **more):
    return event("plan.changed", f"2026-{time}", device, plan=plan, **more)


def off(time, device="d1", kind="plan.deactivated", **more):
    return event(kind, f"2026-{time}", device, **more)


def credits(time, quantity, plan="lite", **more):
    return event("credits.added", f"2026-{time}", plan=plan, quantity=quantity, **more)

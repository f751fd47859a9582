"""Rate plans, and events for SIMs on them. A time with no year is in 2026."""

from tests.support.events import catalog, configured, event

KB, MB = 1024, 1024 * 1024


def rate_plans(start="2026-01", /, *, other=None, **iot):
    """The plans "iot" and "other", with every default but the fields given."""
    return catalog(start, sims={"rate_plans": [{"name": "iot", **iot}, {"name": "other", **(other or {})}]})


def start(time="2026-04-01", /, *, prices=None, **iot):
    return [rate_plans(**iot), configured(time, prices=prices)]


def sim(kind, time, subject="s1", **data):
    return event(f"sim.{kind}", time if time.startswith("20") else f"2026-{time}", subject, **data)


def provisioned(time, subject="s1", **data):
    return sim("provisioned", time, subject, **{"rate_plan": "iot"} | data)


def activated(time, subject="s1", **data):
    return sim("activated", time, subject, **{"rate_plan": "iot"} | data)


def sent(time, size, subject="s1", **more):
    return sim("traffic", time, subject, bytes=size, **more)


ZONES = [
    {"name": "europe", "countries": ["FR", "de"]},
    {"name": "world", "countries": ["US", "BR"]},
    {"name": "satellite", "networks": ["90128"]},
]


def zoned(start="2026-01", /, *, zones=ZONES, **iot):
    """As `rate_plans`, with zones."""
    published = rate_plans(start, **iot)
    published["data"]["sims"]["zones"] = zones
    return published

"""Random catalog versions. All list the same names, so an account can go from any one to any other."""

from tests.support.events import bands

TIERS = ("basic", "pro", "max")
PLANS = ("lite", "standard", "unlimited")
USER_TYPES = ("viewer", "editor", "admin")
ZONES = ("europe", "world")
METRICS = {"sms": "sum", "storage": "peak", "seats": "subjects"}
VARIANTS = ("inbound", "premium")
# With the two things that a rate plan may never change: term_months and pooled.
RATE_PLANS = {
    "monthly": (1, True),
    "monthly-b": (1, True),
    "monthly-alone": (1, False),
    "two-months": (2, True),
    "quarter-alone": (3, False),
}
FEES = (
    "provision",
    "reprovision",
    "first_activation",
    "reactivation",
    "suspension",
    "unsuspension",
    "deactivation",
)


def _unit(rng):
    return rng.choice(("0", "0.105", "0.5", "1", "2.5", "5", "9", "9", "12.99", "20", "333"))


def _price(rng):
    if rng.random() < 0.6:
        return _unit(rng)
    limits = rng.choice((("1",), ("0.5", "2"), ("2", "40")))
    rows = [(up_to, _unit(rng), rng.choice((None, None, "3"))) for up_to in (*limits, None)]
    return bands(rng.choice(("volume", "graduated")), *rows)


def _some(rng, fields):
    return {name: value for name, value in fields.items() if rng.random() < 0.6}


def _listed(rng, names):
    return rng.sample(names, len(names)) if rng.random() < 0.25 else names


def _limits(rng):
    max_kb, max_days = rng.choice((0, 10, 50, 2000)), rng.choice((1, 14, 31, 45))
    return _some(rng, {"max_kb": max_kb, "max_days": max_days, "per_mb": _price(rng)})


def _rate_plan(rng, name):
    term_months, pooled = RATE_PLANS[name]
    fixed = {"name": name, "term_months": term_months, "pooled": pooled}
    prices = {"access_fee": _unit(rng), "overage_per_mb": _price(rng)}
    optional = {
        "included_kb": rng.choice((7, 100, 1000, 4096)),
        "rollover": term_months > 1 or rng.random() < 0.5,
        "prorate_included": rng.random() < 0.5,
        "rounding_kb": rng.choice((1, 10, 1024)),
        "round_each_record": rng.random() < 0.5,
        "identifier_hold_months": rng.choice((0, 1, 2)),
        "fees": _some(rng, {fee: _unit(rng) for fee in FEES}),
        "provisioned": _limits(rng),
        "suspended": _limits(rng),
    }
    return fixed | prices | _some(rng, optional)


def random_catalog(rng, start, currency):
    tiers = [{"name": name, "price": _price(rng)} for name in _listed(rng, TIERS)]
    plans = [
        {"name": name, "price": _price(rng), **_some(rng, {"minimum_spend": _unit(rng)})}
        for name in _listed(rng, PLANS)
    ]
    types = [
        {"name": name, "price": _price(rng)}
        | _some(rng, {"licence_monthly": _unit(rng), "licence_annual": _unit(rng)})
        for name in _listed(rng, USER_TYPES)
    ]
    sections = {
        "devices": {"per": rng.choice(("day", "month")), "tiers": tiers},
        "users": {"minimum": rng.choice((0, 2, 8)), "types": types},
    }
    return {
        "from": start,
        "currency": currency,
        "plans": {"share": rng.choice(("exact", "whole_percent")), "skus": plans},
        "sims": {"rate_plans": [_rate_plan(rng, name) for name in RATE_PLANS]},
        **{name: section for name, section in sections.items() if rng.random() < 0.93},
    }


def own_prices(rng):
    prices = {
        "devices": {rng.choice(TIERS): _price(rng)},
        "plans": {rng.choice(PLANS): _price(rng)},
        "users": {rng.choice(USER_TYPES): _price(rng)},
        "sim_access": {rng.choice(tuple(RATE_PLANS)): _unit(rng)},
        "sim_overage": {rng.choice(tuple(RATE_PLANS)): _price(rng)},
    }
    return _some(rng, prices)


def _usage_price(rng):
    package = {"mode": "package", "size": rng.choice(("0.5", "10")), "each": _unit(rng)}
    return package | _some(rng, {"free": "1"}) if rng.random() < 0.3 else _price(rng)


def add_usage_prices(rng, catalog):
    """Adds consumption, a default tier and type, and to most versions zones."""
    metrics = [
        {"name": name, "aggregate": aggregate, "price": _usage_price(rng)}
        | {"variants": _some(rng, {variant: _usage_price(rng) for variant in VARIANTS})}
        for name, aggregate in METRICS.items()
    ]
    catalog["consumption"] = {"metrics": metrics}
    for section, field, names in (("devices", "default_tier", TIERS), ("users", "default_type", USER_TYPES)):
        if section in catalog and rng.random() < 0.4:
            catalog[section][field] = rng.choice(names)
    zoned = rng.random() < 0.85
    if zoned:
        near, far = rng.sample(ZONES, 2)
        catalog["sims"]["zones"] = [
            {"name": near, "countries": ["FR"]},
            {"name": far, "countries": ["US"], "networks": ["22801"]},
        ]
    for plan in catalog["sims"]["rate_plans"]:
        plan |= _some(rng, {"alert_percent": [50, 100]})
        if zoned:
            plan["roaming"] = _some(rng, {zone: _usage_price(rng) for zone in ZONES})


def own_usage_prices(rng):
    metric = rng.choice((*METRICS, f"sms/{VARIANTS[0]}"))
    prices = {
        "sim_roaming": {rng.choice(ZONES): _usage_price(rng)},
        "consumption": {metric: _usage_price(rng)},
    }
    return _some(rng, prices)

"""Adds contracts, zones and consumption to a random fleet. No selection of these events holds an account.

They have a random source of their own, so that a seed's devices, SIMs and users stay as they are.
"""

from fleetbill_contracts.services import METER_NAMES
from fleetbill_core.calendar import month_of, month_text, parse_instant
from tests.support.random_catalogs import METRICS, PLANS, VARIANTS, ZONES, add_usage_prices, own_usage_prices

RESELLER = "reseller"
# An event that names only these, and is not the account's first, may come at any time.
LATE_SETTINGS = {"account", "billed_to", "commitment", "last_month", "tax_exemption"}
EXEMPTIONS = ("export", "reverse_charge", "outside_scope", None)


def add_contracts(fleet, subjects):
    """The first account and the reseller pay for others. They never leave, and never have a payer."""
    starts = {}
    for event in list(fleet.events):
        _vary(fleet, event)
        if event["type"] == "fleetbill.account.configured" and "name" in event["data"]:
            starts[event["data"]["account"]] = month_of(parse_instant(event["time"]))
    customers = list(starts)
    fleet.account, starts[RESELLER] = RESELLER, min(fleet.first + fleet.rng.choice((0, 1, 2)), fleet.end - 1)
    opened = fleet.time(starts[RESELLER], starts[RESELLER] + 1)
    fleet.add("account.configured", opened, name="Reseller", tax_rate=fleet.rng.choice(("0", "21")))
    for fleet.account in starts:
        _settings(fleet, starts, may_leave=fleet.account in customers[1:])
        _discounts(fleet)
        for _ in range(fleet.rng.choice((0, 0, 1, 2))):
            fleet.add(
                "account.credit_refunded", fleet.time(), "payout", amount=fleet.rng.choice(("5", "300"))
            )
        if fleet.account != RESELLER:
            _consumption(fleet, subjects)
            _swap(fleet, f"device-{fleet.rng.randrange(subjects)}")


def _vary(fleet, event):
    kind, data = event["type"].removeprefix("fleetbill."), event["data"]
    if kind == "catalog.published":
        add_usage_prices(fleet.rng, data)
    elif kind == "account.configured" and data.get("prices"):
        data["prices"] = data["prices"] | own_usage_prices(fleet.rng)
    elif kind == "sim.traffic":
        data |= fleet.some(0.15, zone=ZONES, network=("22801", "99999"), country=("fr", "US", "JP"))
    elif kind == "licences.paid":
        data |= fleet.some(0.4, invoice=(True,))


def _month(fleet):
    return month_text(fleet.rng.randint(fleet.first - 1, fleet.end))


def _settings(fleet, starts, *, may_leave):
    rng, start = fleet.rng, starts[fleet.account]
    for _ in range(rng.randint(0, 3)):
        changes = fleet.some(0.4, commitment=("40", "2500.005", None), tax_exemption=EXEMPTIONS)
        fleet.add("account.configured", fleet.time(start), **changes)
    for _ in range(rng.choice((0, 1, 1, 2)) if may_leave else 0):
        payer = rng.choice((RESELLER, RESELLER, next(iter(starts)), None))
        first = max(start, starts.get(payer, start))
        at = fleet.start_of(first) if first > start and fleet.chance(0.5) else fleet.time(first)
        fleet.add("account.configured", at, billed_to=payer)
    if may_leave and fleet.chance(0.35):
        for _ in range(rng.randint(1, 2)):
            last = rng.choice((month_text(rng.randint(start, fleet.end)), month_text(fleet.end - 2), None))
            fleet.add("account.configured", fleet.time(start), last_month=last)


def _discounts(fleet):
    rng = fleet.rng
    for _ in range(rng.choice((0, 1, 2, 4))):
        first, last = sorted((_month(fleet), _month(fleet)))
        size = rng.choice(
            (
                {"percent": "10"},
                {"percent": "33.3"},
                {"percent": "100"},
                {"amount": "7.505"},
                {"amount": "900"},
            )
        )
        grant = {"from": first} | size | fleet.some(0.4, through=(last,), meter=METER_NAMES)
        granted = fleet.add(
            "discount.granted", fleet.time(), rng.choice(("launch", "loyal", "volume")), **grant
        )
        if fleet.chance(0.1):
            fleet.void(granted)


def _consumption(fleet, subjects):
    rng = fleet.rng
    for _ in range(rng.choice((0, 3, 4 * subjects))):
        data = fleet.some(0.6, quantity=("0", "0.25", "3", "120"), variant=(*VARIANTS, "unpriced"))
        subject = f"sim-{rng.randrange(subjects)}"
        recorded = fleet.add(
            "consumption.recorded", fleet.time(), subject, metric=rng.choice(tuple(METRICS)), **data
        )
        if fleet.chance(0.05):
            fleet.void(recorded)


def _swap(fleet, device):
    at = fleet.time()
    fleet.add("plan.activated", at, device, ordered=True, plan=fleet.rng.choice(PLANS))
    fleet.add("plan.deactivated", at, device, ordered=True)

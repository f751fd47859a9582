"""The preview of a catalog version is what the invoices are once it is published."""

import copy
import random
from decimal import Decimal

import pytest
import tomli_w

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_simulation.pipeline import Simulation
from tests.portal.client import Portal, ask_all, read, refusal
from tests.portal.world import RUNNING, installed
from tests.support.events import catalog, configured, event, void
from tests.support.fleets import random_fleet
from tests.support.random_catalogs import add_usage_prices, random_catalog

FIRST, CLOSED, ENDED, THIS, NEXT, LATER = (month_text(RUNNING + step) for step in (-4, -2, -1, 0, 1, 3))
SEED = 7
SUMS = ("subtotal", "total", "amount_due")
MB = 2**20

RETAIL = {
    "currency": "EUR",
    "review_late_above": "50",
    "plans": {"skus": [{"name": "lite", "price": "5"}]},
    "users": {"types": [{"name": "staff", "price": "10"}]},
    "sims": {
        "rate_plans": [
            {"name": "m2m", "access_fee": "2", "included_kb": 10240, "overage_per_mb": "1", "rollover": False}
        ]
    },
}


def retail_accounts():
    """Small enough to work out by hand. Each has a SIM that uses 12 MB a month, and one user."""
    yield catalog(FIRST, name="retail", **RETAIL)
    start = f"{FIRST}-01"
    for account, settings in {
        "plain": {"tax_rate": "20"},
        "own-price": {"prices": {"users": {"staff": "7"}}},
        "committed": {"commitment": "100"},
        "payer": {},
        "billed": {"billed_to": "payer"},
    }.items():
        yield configured(start, account=account, catalog="retail", **settings)
        yield event("user.logged_in", start, "user", account=account)
        yield event("sim.activated", start, "sim", account=account, rate_plan="m2m")
        for month in range(RUNNING - 4, RUNNING + 1):
            yield event(
                "sim.traffic", f"{month_text(month)}-01", "sim", account=account, bytes=12 * MB, country="US"
            )
    yield event("discount.granted", start, "half", account="payer", percent="50", **{"from": FIRST})
    yield (mistake := event("sim.traffic", f"{FIRST}-02", "sim", account="plain", bytes=500 * MB))
    yield void(mistake)
    # Its credits run out next month, which the stored folds do not know yet.
    yield configured(start, account="prepaid", catalog="retail", payment="prepay_auto")
    yield event("credits.added", start, account="prepaid", plan="lite", quantity=6)
    yield event("plan.activated", start, "device", account="prepaid", plan="lite")


class World:
    def __init__(self, portal, events):
        self.portal, self.installation, self.operator = portal, portal.installation, portal.client()
        self.events, self.published = [parse_event(one) for one in events], []
        self.accounts = sorted({one.account for one in self.events} - {""})
        self.open_invoices = self.read_open_invoices()

    def send(self, path, name, data, **query):
        text = tomli_w.dumps({"name": name, **data})
        return self.operator.post(path, content=text.encode(), params=query)

    def preview(self, name, data, **query):
        response = self.send("/v1/catalogs/preview", name, data, **query)
        assert response.status_code == 200, response.text
        return response.json()

    def read_open_invoices(self):
        """By account and month, its sums; None if it is held."""
        keys = [(account, month) for account in self.accounts for month in (ENDED, THIS)]
        asked = [("GET", f"/v1/accounts/{account}/preview?period={month}") for account, month in keys]
        found = {}
        for key, response in zip(keys, ask_all(self.operator, asked), strict=True):
            assert response.is_success or "is held" in response.text, response.text
            found[key] = sums(response.json()) if response.is_success else None
        return found

    def invoices_to_come(self, through):
        """The services cannot show a month that has not begun, so a simulation closes each in turn."""
        found = {}
        if through > THIS:
            simulation = Simulation(self.events)
            simulation.close(parse_month(CLOSED))
            for published in self.published:
                simulation.events.add(published)
            for month in range(RUNNING - 1, parse_month(through) + 1):
                issued = {invoice.account: invoice.model_dump() for invoice in simulation.close(month)}
                for account in self.accounts if month > RUNNING else ():
                    found[account, month_text(month)] = (
                        None if account in simulation.held else sums(issued.get(account))
                    )
        return found

    def check(self, name, data):
        """Previews, publishes and compares. Returns the preview's accounts by name."""
        shown = self.preview(name, data)
        before = self.open_invoices | self.invoices_to_come(shown["through"])
        sent = self.send("/v1/catalogs", name, data, basis=shown["basis"])
        assert sent.status_code == 202, sent.text
        self.published.append(parse_event(sent.json()["event"]))
        self.installation.catch_up()
        self.open_invoices = self.read_open_invoices()
        after = self.open_invoices | self.invoices_to_come(shown["through"])
        effects = {effect["account"]: effect for effect in shown["accounts"]}
        for account, month in after:
            real = before[account, month], after[account, month]
            if account in effects:
                assert foreseen(effects[account], month) == real, (account, month)
            else:
                assert real[0] == real[1], (account, month)
        for row in shown["totals"]:
            compared = [
                (before[key][1], after[key][1])
                for key in ((account, row["period"]) for account in effects)
                if before[key] and after[key]
            ]
            assert [Decimal(row["before"]), Decimal(row["after"])] == [*map(sum, zip(*compared, strict=True))]
        return effects


def sums(invoice):
    return tuple(Decimal(invoice[name]) if invoice and invoice.get("lines", True) else 0 for name in SUMS)


def foreseen(effect, month):
    assert effect["not_worked_out"] is None
    invoice = next((one for one in effect["invoices"] if one["period"] == month), {})
    holds = ((side, effect[f"held_{side}"]) for side in ("before", "after"))
    return tuple(
        None if hold and hold["period"] <= month else sums(invoice.get(side)) for side, hold in holds
    )


def changes(effects, month):
    return {
        account: invoice["change"]
        for account, effect in effects.items()
        for invoice in effect["invoices"]
        if invoice["period"] == month
    }


def retail(start, *, user="10", **plan):
    data = copy.deepcopy(RETAIL) | {"from": start}
    data["users"]["types"][0]["price"] = user
    data["sims"]["rate_plans"][0] |= plan
    return data


@pytest.fixture(scope="module")
def world(servers, tmp_path_factory):
    """Two months are open, and the oldest traffic is packed."""
    events = [*random_fleet(SEED, accounts=3, subjects=3, first=FIRST, months=5), *retail_accounts()]
    for one in events:
        if one["type"] == "fleetbill.catalog.published":
            one["time"] = (
                "2025-01-01T00:00:00Z"  # One that is dated later this month would outrank a new one.
            )
    with installed(servers, tmp_path_factory) as installation:
        installation.env["FLEETBILL_PACK_AFTER_MONTHS"] = "2"
        with Portal(installation, installation.start(*BILLING_SERVICES, "portal").url) as portal:
            installation.publish(events)
            installation.close(CLOSED)
            installation.command("pack")
            installation.catch_up()
            assert installation.sql("sims", "SELECT FROM packs")
            yield World(portal, events)


def test_the_preview_is_what_the_invoices_are_after_publishing(world, tmp_path):
    # A new price from this month. Own prices, the discount, the commitment, the payer and tax all count.
    effects = world.check("retail", retail(THIS, user="13"))
    assert changes(effects, THIS) == {
        "plain": "3.60",
        "own-price": "0.00",
        "committed": "0.00",
        "payer": "3.00",
    }
    lines = effects["payer"]["invoices"][-1]["lines"]
    assert {(line["for_account"], line["before"], line["after"]) for line in lines} == {
        *((None, "10.00", "13.00"), ("billed", "10.00", "13.00"), (None, "-12.00", "-15.00"))
    }

    # A smaller allowance, backdated into a closed month: 4 MB more are over in each of two months.
    effects = world.check("retail", retail(CLOSED, included_kb=6144))
    assert (changes(effects, ENDED)["plain"], changes(effects, THIS)["plain"]) == ("9.60", "0.00")
    assert effects["plain"]["invoices"][0]["after"]["late"] == "4.00"

    # The earliest version again, with a zone. It reaches packed records, and corrections that need approval.
    zoned = retail(FIRST, roaming={"world": "3"})
    zoned["sims"]["zones"] = [{"name": "world", "countries": ["US"]}]
    after = world.check("retail", zoned)["plain"]["invoices"][0]["after"]
    assert (after["late"], after["needs_approval"]) == (
        "72.00",
        True,
    )  # twice 36 in place of 2, and the 4 above
    world.check("retail", retail(FIRST))

    # A version for months to come. Its access fee is billed a month before, and the credits run out meanwhile.
    dearer = retail(LATER, user="13", access_fee="5") | {"plans": {"skus": [{"name": "lite", "price": "6"}]}}
    effects = world.check("retail", dearer)
    advance = month_text(RUNNING + 2)
    assert [changes(effects, month).get("plain") for month in (NEXT, advance)] == ["0.00", "3.60"]
    assert [changes(effects, month).get("prepaid") for month in (NEXT, advance)] == ["0.00", "1.00"]

    # Dropping what is in use holds its accounts and their payer, from the invoice that bills it in advance.
    effects = world.check("retail", retail(NEXT, name="renamed"))
    held = {
        account: effect["held_after"]["period"] for account, effect in effects.items() if effect["held_after"]
    }
    assert held == dict.fromkeys(("plain", "own-price", "committed", "payer", "billed"), THIS)
    effects = world.check("retail", retail(NEXT, user="13"))
    assert effects["payer"]["held_before"] and not effects["payer"]["held_after"]

    # Random versions change every rule of every meter, for a fleet that reaches the rules' corners.
    rng = random.Random(SEED)
    currency = read(world.operator, f"/v1/catalogs/default/{THIS}")["currency"]
    for name, start in (("default", CLOSED), ("partner", FIRST), ("default", NEXT)):
        add_usage_prices(rng, data := random_catalog(rng, start, currency))
        effects = world.check(name, data)
        assert name == "partner" or any(
            one["changed"] for effect in effects.values() for one in effect["invoices"]
        )

    # The command gives the same, and a real close issues it.
    path = tmp_path / "catalog.toml"
    path.write_text(tomli_w.dumps({"name": "retail", **retail(ENDED, user="11", rounding_kb=5120)}))
    by_command = world.installation.json("catalog", "preview", path)
    assert by_command == world.operator.post("/v1/catalogs/preview", content=path.read_bytes()).json()
    world.installation.command("publish", path)
    world.installation.close(ENDED)
    issued = {one.account: one for one in world.installation.invoices if one.period == ENDED}
    for effect in by_command["accounts"]:
        invoice = issued.get(effect["account"])
        assert foreseen(effect, ENDED)[1] == sums(invoice and invoice.model_dump())
    assert (
        issued["plain"].total == "26.40"
    )  # 11 for the user, 2 in advance, 5 MB over and the 4 late, with tax


def test_an_account_with_too_many_events_to_count_again_is_named_and_left_out(world, tmp_path):
    path = tmp_path / "catalog.toml"
    path.write_text(tomli_w.dumps({"name": "retail", **retail(THIS, included_kb=1)}))
    done = world.installation.command("catalog", "preview", path, "--max-events", "3", status=1)
    assert "plain: Not worked out: the sims meter would have to count its events again" in done.stdout
    assert "payer: Not worked out: for 'billed'" in done.stdout and "The totals leave out" in done.stdout


def test_a_version_is_refused_if_another_came_since_its_preview(world):
    data = {"from": NEXT, "currency": "EUR"}
    shown = world.preview("contested", data)
    assert (shown["accounts"], shown["compared_with"]) == ([], None)
    assert [warning["code"] for warning in shown["warnings"]] == ["unused_catalog"]
    assert world.send("/v1/catalogs", "contested", data, basis=shown["basis"]).status_code == 202
    assert "since the preview" in refusal(world.send("/v1/catalogs", "contested", data, basis=shown["basis"]))

"""The accounts that the portal's tests look at: the demo's, and a few with problems."""

import secrets
import time
from functools import partial

from fleetbill_cli.demo_fleet import demo_events
from fleetbill_core.calendar import DAY, date_of, month_of, month_text
from tests.documents.samples import SELLER
from tests.support.events import catalog, configured, event
from tests.support.installation import Installation

RUNNING = month_of(time.time_ns())
FIRST, SECOND, THIS_MONTH = (month_text(RUNNING + step) for step in (-2, -1, 0))

SCRIPT = "<script>alert(1)</script>"
ODD = "odd/../?#%2F é"  # an account
ODD_SUBJECTS = (SCRIPT, "=1+1", "a/b", "..", '"><img src=x>', "invite")


def installed(servers, tmp_path_factory):
    return Installation(servers.env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("portal"))


def odd_account():
    """Every name in it is one that could be taken for markup, a formula or a path."""

    def at(kind, day, subject=None, /, **data):
        return event(kind, f"{FIRST}-{day:02}T09:00", subject, account=ODD, **data)

    yield at("account.configured", 1, name=SCRIPT, payment="prepay")
    yield at("credits.added", 1, plan="lite", quantity=20, amount="80")
    yield at("account.adjusted", 2, "=1+1", amount="-5", description=f"=cmd|{SCRIPT}")
    for name in ODD_SUBJECTS:
        yield at("device.enrolled", 2, name)
        yield at("plan.activated", 3, name, plan="lite")
        yield at(
            "sim.activated", 4, name, rate_plan="iot-50", report_group="=1+1", identifiers={SCRIPT: SCRIPT}
        )
        yield at("sim.traffic", 5, name, bytes=60 * 2**20)
        yield at("user.logged_in", 6, name, email=f"{name}@example.com")
    yield at("sim.unsuspended", 7, SCRIPT)
    yield at("sim.traffic", 7, "never-provisioned", bytes=4096)
    yield at("licences.paid", 8, "no-such-order")


def reseller_accounts():
    """dealer pays for alpha throughout, for beta from the second month, and for gamma in the first month only."""
    roaming = {
        "name": "m2m",
        "access_fee": "2",
        "included_kb": 10240,
        "overage_per_mb": "0.5",
        "roaming": {"world": "0.9"},
    }
    sms = {"name": "sms", "unit": "messages", "price": "0.05", "variants": {"premium": "0.40"}}
    storage = {
        "name": "storage",
        "unit": "GB",
        "aggregate": "peak",
        "price": {"mode": "package", "size": "10", "each": "3"},
    }
    yield catalog(
        "2020-01",
        name="wholesale",
        currency="EUR",
        seller=SELLER.model_dump(exclude_none=True),
        sims={"rate_plans": [roaming], "zones": [{"name": "world", "countries": ["US", "BR"]}]},
        users={"types": [{"name": "staff", "price": "10"}]},
        consumption={"metrics": [sms, storage]},
    )
    start, settings = f"{FIRST}-01", {"catalog": "wholesale", "address": {"country": "DE"}, "tax_rate": "19"}
    yield configured(start, account="dealer", name="Dealer Networks", commitment="500", **settings)
    yield configured(start, account="alpha", name="Alpha Meters", billed_to="dealer", **settings)
    yield configured(start, account="beta", name="Beta Pumps", **settings)
    yield configured(f"{SECOND}-01", account="beta", billed_to="dealer")
    yield configured(start, account="gamma", name="Gamma Gates", billed_to="dealer", **settings)
    yield configured(f"{SECOND}-01", account="gamma", billed_to=None)
    yield configured(start, account="leaver", last_month=FIRST, **settings | {"tax_rate": "0"})
    yield event("account.adjusted", start, "goodwill", account="leaver", amount="-30", description="Goodwill")
    margin = {"percent": "20", "from": FIRST, "description": "Partner margin"}
    yield event("discount.granted", start, "margin", account="dealer", **margin)
    yield event("user.logged_in", start, "dealer-staff", account="dealer")
    yield event(
        "account.adjusted", f"{FIRST}-03", "private-fee", account="beta", amount="9", description="Setup"
    )
    for account in ("alpha", "beta", "gamma"):
        at = partial(event, account=account)
        yield at("sim.activated", start, f"{account}-sim", rate_plan="m2m")
        yield at("user.logged_in", start, f"{account}-user")
        for month in (FIRST, SECOND, THIS_MONTH):
            day = f"{month}-01"
            for country, megabytes in (("US", 3), ("BR", 2), ("DE", 12)):
                yield at("sim.traffic", day, f"{account}-sim", bytes=megabytes * 2**20, country=country)
            yield at("consumption.recorded", day, f"{account}-sim", metric="sms", quantity="120")
            yield at(
                "consumption.recorded", day, f"{account}-sim", metric="sms", quantity="5", variant="premium"
            )
            yield at("consumption.recorded", day, f"bucket-{month}", metric="storage", quantity="14.5")


def owing_accounts():
    """Each has two invoices. creditor's second is negative, and leaves it credit."""
    for account, amounts in (("debtor", (100, 50)), ("creditor", (100, -30)), ("late-payer", (100, -30))):
        yield configured(f"{FIRST}-01", account=account, catalog="wholesale")
        for month, amount in zip((FIRST, SECOND), amounts, strict=True):
            work = {"account": account, "amount": str(amount), "description": "Site visit"}
            yield event("account.adjusted", f"{month}-02", "visit", **work)


def moved_account():
    """Its first invoice is there to be reissued."""
    yield configured(f"{FIRST}-01", account="moved", catalog="wholesale")
    yield event("user.logged_in", f"{FIRST}-02", "ana", account="moved")


def populate(installation):
    """Closes two months, the second with late lines; then sends what is too late for both."""
    on_time, late = demo_events(date_of(time.time_ns() // DAY))
    installation.publish(
        [
            *on_time,
            *odd_account(),
            *reseller_accounts(),
            *owing_accounts(),
            *moved_account(),
            event("account.configured", f"{FIRST}-01", account="empty"),
        ]
    )
    installation.close(FIRST)
    late_sms = event(
        "consumption.recorded", f"{FIRST}-20", "alpha-sim", account="alpha", metric="sms", quantity="40"
    )
    installation.publish([*late, late_sms])
    installation.close(SECOND)
    installation.publish(
        [
            event("device.removed", f"{FIRST}-20T12:00", "lorry-02", account="kestrel"),
            event("device.enrolled", f"{SECOND}-02", "stray", account="unconfigured"),
        ]
    )
    installation.produce([{"topic": "devices", "value": f"=1+1 {SCRIPT}".encode()}])
    installation.catch_up()

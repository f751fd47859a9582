"""The warnings of a running installation, as the commands and the portal's view give them."""

import asyncio
import json
import time
from types import SimpleNamespace

from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_contracts.views.asking import Paging
from fleetbill_core.calendar import month_of, month_text
from fleetbill_invoicing.views.warnings import warning_list
from fleetbill_operations.warnings import installation_warnings
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.views.answering import Reading
from tests.commands.serverless import fleetbill
from tests.support.events import catalog, configured, event

NOW = month_of(time.time_ns())
FIRST, SECOND, THIRD, AHEAD = (month_text(NOW + step) for step in (-3, -2, -1, 3))
LIMITED = {"provisioned": {"max_kb": 1}, "suspended": {"max_kb": 1}}
YEAR = {"name": "year", "access_fee": "12", "term_months": 12, **LIMITED}
MONTHLY = {"name": "monthly", "access_fee": "2", **LIMITED}


def version(start, rate_plans=(YEAR, MONTHLY), plans=("lite", "max"), seller="Old Ltd"):
    skus = [{"name": name, "price": "5"} for name in plans]
    return catalog(
        start, seller={"name": seller}, sims={"rate_plans": list(rate_plans)}, plans={"skus": skus}
    )


def codes(result):
    assert len(result["warnings"]) == len(result["warning_details"])
    return [(warning["code"], warning["account"]) for warning in result["warning_details"]]


def with_input(installation, *command, events):
    lines = "".join(json.dumps(entry) + "\n" for entry in events)
    return installation.command(*command, "-", "--json", input=lines)


def current(installation):
    installation.catch_up()
    return [
        (warning.code, warning.account)
        for warning in asyncio.run(installation_warnings(installation.settings))
    ]


def in_portal(installation, account=""):
    async def ask():
        async with Store(installation.settings, "invoicing") as store:
            return await warning_list(
                Reading(SimpleNamespace(store=store), None, account, "", time.time_ns()), Paging()
            )

    return [(row.code, row.account, row.for_customer) for row in asyncio.run(ask()).items]


def test_each_command_shows_what_it_can_know_and_a_fix_ends_the_warning(unstarted):
    books, start = unstarted, f"{FIRST}-01"
    books.start(*(name for name in BILLING_SERVICES if name != "consumption"))
    books.publish(
        [
            version(FIRST),
            configured(start, commitment="1", payment="prepay"),
            configured(start, account="owed"),
            event(
                "account.adjusted", start, "goodwill", account="owed", amount="-50", description="Goodwill"
            ),
            event("sim.activated", start, "sensor", rate_plan="year"),
            event("credits.added", start, plan="max", quantity=20),
            event("plan.activated", start, "gateway", plan="max"),
            event("sim.traffic", f"{FIRST}-09", "unknown", bytes=2048),
        ]
    )
    books.close(FIRST)
    standing = [("commitment_with_terms", "acme"), ("unbilled_traffic", "acme")]
    status = books.command("status", "--json")
    assert codes(json.loads(status.stdout)) == standing
    assert "Warning (unbilled_traffic): acme: In " in status.stderr
    assert in_portal(books, "acme") == [
        ("commitment_with_terms", "acme", False),
        ("unbilled_traffic", "acme", True),
    ]
    assert in_portal(books, "owed") == []

    # Neither the running term nor the plan that credits pay for has a line in the running month.
    dropping = version(AHEAD, rate_plans=[MONTHLY], plans=["lite"])
    checked = json.loads(with_input(books, "catalog", "check", events=[dropping]).stdout)
    assert codes(checked) == [("catalog_drops_what_is_used", None)] * 2
    assert "drops 'max' from [plans]" in checked["warnings"][0]

    typo = configured(start, account="owed", prices={"sim_access": {"yaer": "1"}})
    published = json.loads(
        with_input(books, "publish", events=[version(THIRD, seller="New Ltd"), typo]).stdout
    )
    caused = [("unknown_price", "owed"), ("credit_changes_seller", "owed")]
    assert codes(published) == caused
    assert sorted(codes(books.json("close", THIRD, "--dry-run"))) == sorted(standing + caused)
    assert sorted(row[:2] for row in in_portal(books)) == sorted(standing + caused)

    books.publish(
        [
            configured(start, account="owed", prices={"sim_access": {"year": "1"}}),
            event("account.credit_refunded", f"{SECOND}-02", "transfer", account="owed", amount="50"),
            configured(start, commitment=None),
        ]
    )
    assert current(books) == [("unbilled_traffic", "acme")]
    books.close(SECOND)
    assert current(books) == []

    books.publish([event("consumption.recorded", start, "sensor", metric="sms")])
    advice = "the consumption service is not running. No month can close without it."
    assert advice in books.command("status", status=1).stderr
    assert advice in books.command("close", THIRD, "--timeout", "3", status=1).stderr


def test_catalog_check_needs_no_installation_and_says_so_if_one_is_out_of_reach(tmp_path):
    free = json.dumps(version(FIRST, rate_plans=[{"name": "open", "access_fee": "2"}]))
    env = {"XDG_DATA_HOME": str(tmp_path)}
    alone = fleetbill("catalog", "check", "-", "--json", input=free, env=env)
    assert (alone.returncode, codes(json.loads(alone.stdout))) == (0, [("free_traffic", None)])

    env["FLEETBILL_POSTGRES"] = f"postgresql:///fleetbill?host={tmp_path}"  # No server has its socket there.
    cut_off = fleetbill("catalog", "check", "-", "--json", input=free, env=env)
    assert cut_off.returncode == 0
    assert codes(json.loads(cut_off.stdout)) == [("free_traffic", None), ("not_checked", None)]

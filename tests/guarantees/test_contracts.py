"""Payers, discounts and large accounts in the running services. Slices are tiny here, so every close has several."""

import asyncio
import json

import pytest

from fleetbill_audit.auditing import audit
from fleetbill_cli.explanations import Stores
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import About, OfMonth, Paging, Question
from fleetbill_core.calendar import parse_month
from fleetbill_invoicing.close.config_drift import drifted_accounts
from fleetbill_portal.explaining import events_behind, explain
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from tests.guarantees import slow
from tests.guarantees.small import APRIL, JUNE, MAY, device, opened, prices, settings, totals
from tests.support.billing import Books, line_sums
from tests.support.contract_events import discount
from tests.support.events import configured, event, void

JULY = "2026-07"


@pytest.fixture(scope="module")
def running(idle):
    idle.start("invoicing", command=slow.COMMAND, wait=False)
    idle.start("devices", "plans", "sims", "users", "rating")
    return idle


def with_stores(installation, read):
    async def run():
        async with Stores(installation.settings) as stores:
            return await read(stores)

    return asyncio.run(run())


def ask(installation, view, question, account):
    return with_stores(installation, lambda stores: stores.ask(view, question, About(account=account)))


def test_a_payers_closed_months_follow_late_usage_discounts_and_payers(running):
    books = Books()
    launch = discount("launch", account="payer", time="2026-06-20", percent="10")
    steps = {
        APRIL: [
            *opened("payer"),
            settings("payer", commitment="25"),
            *(settings(name, catalog="payer") for name in ("shop", "kiosk")),
            settings("shop", catalog="payer", billed_to="payer"),
            *map(device, ("shop", "kiosk")),
        ],
        # The shop is closed before its payer, which must still learn of the change.
        MAY: [
            device("shop", "late"),
            event("account.credit_refunded", f"{MAY}-03", "out", account="kiosk", amount="4"),
        ],
        JUNE: [launch],
        JULY: [settings("kiosk", catalog="payer", billed_to="payer")],
    }
    for month, events in steps.items():
        for side in (running, books):
            side.publish(events)
            side.close(month)
        assert line_sums(running.invoices) == line_sums(books.invoices)
    assert totals(running, "payer") == {APRIL: "25.00", MAY: "62.00", JUNE: "47.80", JULY: "140.60"}
    assert totals(running, "shop") == {}
    report = asyncio.run(audit(running.settings))
    assert (report.differences, report.late) == ([], [])

    listed = ask(running, accounts.BILLED_ACCOUNTS, Paging(), "payer").items
    assert [(row.account, row.first, row.last) for row in listed] == [
        ("kiosk", APRIL, None),
        ("shop", APRIL, None),
    ]
    assert [(row.id, row.percent) for row in ask(running, accounts.DISCOUNTS, Paging(), "payer").items] == [
        ("launch", "10")
    ]
    progress = ask(running, accounts.COMMITMENT, OfMonth(period=APRIL), "payer")
    assert (progress.base, progress.discounts, progress.shortfall) == ("30.00", "3.00", "0.00")
    assert [span.payer for span in ask(running, accounts.ACCOUNT, Question(), "shop").payers] == ["payer"]
    assert ask(running, accounts.PREVIEW, OfMonth(period="2026-08"), "shop").lines == []
    assert ask(running, accounts.PREVIEW, OfMonth(period="2026-08"), "payer").total == "83.70"
    [refund] = ask(running, accounts.REFUNDS, accounts.InvoiceSearch(period=MAY), "").items
    assert (refund.account, refund.amount, refund.currency) == ("kiosk", "4.00", "USD")

    async def trace(stores):
        traced = set()
        for invoice in invoices:
            for line in invoice.lines:
                why = await explain(stores, invoice, line)
                assert (why.untraced, why.rounding) == ("0.00", "0.00"), why
                for subject in (subject for part in why.parts for subject in part.subjects):
                    page = await events_behind(stores, invoice, line, subject, Paging())
                    traced |= {(line.item, subject.account, stored.type) for stored in page.items}
        return traced

    invoices = [invoice for invoice in running.invoices if invoice.account == "payer"]
    assert with_stores(running, trace) == {
        ("device_days", "shop", "fleetbill.device.enrolled"),
        ("device_days", "kiosk", "fleetbill.device.enrolled"),
        ("discount", "payer", "fleetbill.discount.granted"),
        ("commitment", "payer", "fleetbill.account.configured"),
    }


def test_a_change_during_a_close_counts_even_if_it_is_undone_and_also_for_the_payer(running):
    names = ["repriced", "moved", "its-payer", "renamed", "discounted"]
    running.publish(sent for name in names for sent in opened(name))
    running.publish([settings("moved", billed_to="its-payer")])

    async def cut():
        async with Cluster(running.settings) as cluster:
            return await cluster.input_ends()

    async def drifted(**options):
        async with Store(running.settings, "invoicing") as store, store.transaction() as connection:
            return await drifted_accounts(connection, names, ends, parse_month(APRIL), **options)

    ends, dearer = asyncio.run(cut()), prices("repriced", "2")
    running.publish([dearer, settings("moved", user_minimum=9), discount(account="discounted", percent="1")])
    running.publish(
        [settings("renamed", name="New"), configured(f"{MAY}-09", account="renamed", tax_rate="5")]
    )
    running.publish([void(dearer), settings("moved", user_minimum=None)])
    running.catch_up()
    assert asyncio.run(drifted()) == {"repriced", "moved", "its-payer"}
    assert asyncio.run(drifted(own_events=True)) == {"repriced", "moved", "its-payer", "discounted"}


def test_a_revision_that_never_arrives_whole_holds_the_account_and_its_payer_until_a_rebuild(running):
    running.publish([*opened("top"), *opened("torn"), settings("torn", billed_to="top"), device("torn")])
    running.catch_up()
    message = [
        sent
        for sent in running.messages("charges")
        if (sent["data"]["account"], sent["data"]["meter"]) == ("torn", "devices")
    ][-1]
    message["data"] |= {"edition": message["data"]["edition"] + 1, "index": 0, "messages": 2}
    value = json.dumps(message, separators=(",", ":")).encode()
    running.produce([{"topic": "charges", "key": b"torn", "value": value}])
    held = running.close(APRIL).held
    assert held.keys() == {"torn", "top"}
    assert "run `fleetbill rebuild rating`" in held["torn"]

    async def rebuild():
        async with Store(running.settings, "rating") as store:
            await service_named("rating").rebuild(store, running.settings)

    asyncio.run(rebuild())
    assert running.close(APRIL).held == {}
    assert totals(running, "top") == {APRIL: "10.00"}
    # The others are closed through July, so it is shown that these two are not.
    assert f"run `fleetbill close {JULY}`" in ask(running, accounts.ACCOUNT, Question(), "top").held


def test_drafting_may_outlast_the_idle_limit_and_an_account_that_cannot_finish_delays_nobody(running):
    running.publish([*opened("endless"), *opened("zulu"), *map(device, ("endless", "zulu"))])
    running.publish(
        [prices("heavy"), configured(f"{JULY}-01", account="heavy", catalog="heavy"), device("heavy")]
    )
    held = running.close(JULY).held
    assert held.keys() == {"endless"}
    assert "takes over 2 s" in held["endless"]
    assert totals(running, "heavy") == {JULY: "31.00"}
    assert totals(running, "zulu") == {APRIL: "10.00", MAY: "31.00", JUNE: "30.00", JULY: "31.00"}

"""A whole month end in Chromium. It closes months, so it has an installation of its own."""

import asyncio
import zipfile

import pytest
from playwright.sync_api import expect

from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import parse_month
from fleetbill_documents.wording import period_name
from fleetbill_operations.dry_run import dry_run
from tests.portal.client import Portal, every_row, read, refusal
from tests.portal.test_browser import signed_in  # noqa: F401
from tests.portal.world import FIRST, SCRIPT, SECOND, THIS_MONTH, installed
from tests.support.events import catalog, configured, event
from tests.support.installation import eventually

USERS = {"types": [{"name": "staff", "price": "10"}]}


@pytest.fixture
def portal(servers, tmp_path_factory):
    """Receivables and delivery never run here. The SIM meter has a process of its own, so that it can be stopped."""
    with installed(servers, tmp_path_factory) as installation:
        installation.start("sims", wait=False)
        others = installation.start("portal", *(name for name in BILLING_SERVICES if name != "sims"))
        with Portal(installation, others.url) as found:
            yield found


def staff(account, month, *names):
    return [event("user.logged_in", f"{month}-02", name, account=account) for name in names]


def fee(account, amount):
    return event("account.adjusted", f"{FIRST}-05", "fee", account=account, amount=amount, description="Fee")


def bill_the_first_month(installation, operator):
    start = f"{FIRST}-01"
    installation.publish(
        [
            catalog("2020-01", currency="EUR", users=USERS, review_late_above="20"),
            catalog(
                "2020-01", name="japan", currency="JPY", users={"types": [{"name": "staff", "price": "900"}]}
            ),
            configured(start, account="acme", name="Acme Pumps", tax_rate="20"),
            configured(start, account="dealer", name=SCRIPT),
            configured(start, account="north", billed_to="dealer"),
            configured(start, account="leaver", last_month=FIRST),
            configured(start, account="tokyo", catalog="japan"),
            *(login for name in ("acme", "north", "leaver", "tokyo") for login in staff(name, FIRST, "ana")),
        ]
    )
    assert operator.post("/v1/closes", json={"period": FIRST}).status_code == 202
    eventually(
        lambda: (
            [close["issued"] for close in read(operator, "/v1/operations/closes") if close["finished"]] == [4]
        )
    )


def revenue(operator, path="/v1/revenue", **query):
    return [(row["currency"], row["section"], row["amount"]) for row in read(operator, path, **query)]


def check_that_a_meters_fault_holds_the_payer(installation, operator):
    installation.sql(
        "users", "UPDATE accounts SET fault = 'it broke', retry_at = 'infinity' WHERE account = 'north'"
    )
    rows = every_row(operator, "/v1/closes/dry-run")
    in_portal = {row["account"]: row["reason"] for row in rows if row["state"] == "held"}
    by_command = asyncio.run(dry_run(installation.settings, parse_month(SECOND), {"north": "it broke"}))
    assert (
        in_portal
        == by_command.held
        == {"north": "it broke", "dealer": "it pays for 'north', which is held: it broke"}
    )
    assert [invoice.account for invoice in by_command.invoices] == ["acme", "tokyo"]


def cells(page, table, name):
    return page.locator(table).get_by_role("row").filter(has_text=name).get_by_role("cell")


def test_an_operator_reviews_approves_closes_downloads_and_reissues(portal, signed_in):  # noqa: F811
    installation, operator = portal.installation, portal.client()
    eventually(lambda: "Get started" in operator.get("/").text)
    assert "has not ended" in refusal(operator.post("/v1/closes", json={"period": THIS_MONTH}))
    for bad in ({}, {"period": "April"}, {"period": FIRST, "force": True}, [FIRST]):
        refusal(operator.post("/v1/closes", json=bad), 422)
    bill_the_first_month(installation, operator)
    check_that_a_meters_fault_holds_the_payer(installation, operator)
    late = [
        fee("acme", "50"),
        fee("dealer", "5"),
        event("device.enrolled", f"{SECOND}-02", "d", account="stray"),
    ]
    installation.publish([*late, *staff("acme", SECOND, "bo", "cy")])
    installation.catch_up()
    assert revenue(operator, period=SECOND) == []
    assert revenue(operator, "/v1/forecast") == [
        *(("EUR", "users", "40.00"), ("JPY", "users", "900")),
        *(("EUR", "users", "40.00"), ("EUR", "one_off", "55.00"), ("JPY", "users", "900")),
    ]

    page = signed_in(portal.token())
    expect(page.get_by_role("link", name="Forecast for")).to_contain_text("40.00 EUR 900 JPY")
    expect(page.locator("#attention h3")).to_have_text(["1 account is held", "1 invoice needs a review"])
    page.get_by_role("link", name=f"Review and close {period_name(SECOND)}").click()
    expect(cells(page, "#accounts", "Acme")).to_have_text(
        ["Acme Pumps EUR Needs approval", "10.00", "30.00", "+20.00", "+50.00"]
    )
    expect(cells(page, "#accounts", SCRIPT)).to_have_text([f"{SCRIPT} EUR", "10.00", "10.00", "–", "+5.00"])
    expect(cells(page, "#accounts", "leaver")).to_have_text(
        ["leaver EUR No invoice", "10.00", "0.00", "−10.00", "–"]
    )
    page.get_by_role("button", name="Approve").click()
    expect(page.locator(".tiles")).to_contain_text("3 invoices")

    installation.processes[0].terminate()
    installation.processes[0].wait()
    page.get_by_role("link", name="Close the month").click()
    expect(page.get_by_role("alert")).to_contain_text("Not answering: sims")
    expect(page.locator(".facts")).to_contain_text("111.00 EUR 900 JPY")
    page.get_by_role("button", name="Close and issue").click()
    expect(page.locator("#progress")).to_contain_text("Waiting for sims")
    eventually(lambda: "The sims service is not answering" in operator.get("/").text)
    installation.start("sims")
    expect(page.get_by_role("heading", level=1)).to_have_text("Month end Closed", timeout=120_000)

    with page.expect_download() as download:
        page.get_by_role("link", name="PDFs").click()
    issued = read(operator, "/v1/invoices", period=SECOND)
    with zipfile.ZipFile(download.value.path()) as archive:
        assert archive.namelist() == [f"{invoice['number']}.pdf" for invoice in issued] != []
        assert {archive.read(name)[:5] for name in archive.namelist()} == {b"%PDF-"}
    before = [("EUR", "users", "40.00"), ("EUR", "one_off", "55.00"), ("JPY", "users", "900")]
    assert revenue(operator, period=SECOND) == before

    # A reissue that changes the amount waits for an approval, and then changes its own month's revenue.
    more = staff("acme", SECOND, *"defghijk")
    assert operator.post("/v1/events", json=more).status_code == 202
    page.get_by_role("link", name="Invoices", exact=True).click()
    page.get_by_role("searchbox").fill("pumps")
    page.get_by_label("Month").fill(SECOND)
    page.get_by_role("button", name="Find").click()
    page.locator("#invoices td:first-child a").click()
    page.get_by_role("link", name="Reissue").click()
    page.get_by_label("Reason").fill("More users")
    page.get_by_role("button", name="Reissue").click()
    page.get_by_role("button", name="Approve the difference").click(timeout=120_000)
    expect(page.locator("main")).to_contain_text("This invoice is cancelled", timeout=120_000)
    assert revenue(operator, period=SECOND) == [("EUR", "users", "120.00"), *before[1:]]
    largest = read(operator, "/v1/revenue/accounts", currency="EUR")[0]
    assert [largest[name] for name in ("account", "amount", "late", "previous")] == [
        "acme",
        "110.00",
        "50.00",
        "10.00",
    ]
    for status, kind in (("cancelled", "invoice"), ("credit_note", "credit_note")):
        for query in ({}, {"account": "acme"}):
            assert [one["kind"] for one in read(operator, "/v1/invoices", status=status, **query)] == [kind]
    assert "never run" in refusal(operator.get("/v1/invoices?status=overdue"))

    # The account that the close left out is invoiced once it is fixed.
    fixed = [configured(f"{SECOND}-01", account="stray"), *staff("stray", SECOND, "ana")]
    assert operator.post("/v1/events", json=fixed).status_code == 202
    eventually(lambda: "Issue the rest" in operator.get("/month-end").text)
    page.get_by_role("link", name="Month end").click()
    page.get_by_role("link", name="Issue the rest").click()
    page.get_by_role("button", name="Close and issue").click()
    expect(cells(page, "#accounts", "stray")).to_have_text(
        ["stray EUR", "–", "10.00", "New", "–"], timeout=120_000
    )

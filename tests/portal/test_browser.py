"""The pages in Chromium."""

import re
import shutil
from fractions import Fraction
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from fleetbill_documents.wording import period_name
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_portal.addresses import address
from tests.portal.client import read
from tests.portal.world import FIRST, ODD, SCRIPT, SECOND, THIS_MONTH
from tests.support.events import event
from tests.support.installation import eventually

expect.set_options(timeout=30_000)


@pytest.fixture
def signed_in(portal):
    """Opens a page through the sign-in form. Call it last: no other event loop can run beside the browser's."""
    troubles, playwright = [], sync_playwright()
    running = []

    def open_page(token, path="/", width=1200):
        chromium = (
            shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        )
        assert chromium, "these tests need Chromium on PATH"
        running.append(playwright.start())
        page = (
            running[0]
            .chromium.launch(executable_path=chromium)
            .new_page(viewport={"width": width, "height": 800})
        )
        page.on("dialog", lambda dialog: troubles.append(dialog.message) or dialog.dismiss())
        page.on("console", lambda line: "Content Security Policy" in line.text and troubles.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(portal.url) or troubles.append(sent.url))
        page.goto(portal.url + path)
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
        return page

    yield open_page
    for one in running:
        one.stop()
    assert troubles == []


def amounts(cells):
    return [Fraction(re.sub(r"[^\d.-]", "", text.replace("−", "-"))) for text in cells.all_inner_texts()]


def test_a_customer_follows_a_late_line_down_to_its_events(portal, signed_in):
    page = signed_in(portal.token("kestrel"))
    page.get_by_role("link", name="Last invoice").click()
    line = page.get_by_role("row").filter(has_text="Corrects invoice")
    [billed] = amounts(line.locator("td:last-child"))
    line.get_by_role("link").click()
    expect(page.get_by_role("heading", name="What changed")).to_be_visible()
    *parts, total = amounts(page.locator("#parts tr > td:last-child"))
    assert sum(parts) == total == billed and len(parts) > 3
    page.get_by_role("link", name="8900100000000000003").click()
    expect(page.get_by_role("row").filter(has_text="Came late")).to_contain_text("39,845,888")


def test_a_customer_deactivates_a_user(portal, operator, new_account, signed_in):
    client = new_account()
    operator.post("/v1/events", json=event("user.logged_in", f"{SECOND}-03", "ana", account=client.account))
    portal.installation.catch_up()
    page = signed_in(portal.token(client.account), f"/accounts/{client.account}/users")
    page.get_by_role("row", name="ana").get_by_role("link", name="Deactivate").click()
    page.get_by_role("button", name="Deactivate").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("ana Deactivated")
    expect(page.locator("#audit")).to_contain_text("Active → Deactivated")
    assert read(client, "/users/ana")["status"] == "Deactivated"
    page.go_back()
    page.get_by_role("button", name="Deactivate").click()
    expect(page.get_by_role("alert")).to_contain_text("already Deactivated")


def test_an_operator_makes_a_prepay_account_whose_first_plan_needs_credits(portal, operator, signed_in):
    page = signed_in(portal.token())
    page.get_by_role("link", name="New account").click()
    page.get_by_label("Account id").fill("by/form")
    page.keyboard.press("Enter")
    page.get_by_label("Payment").select_option("prepay")
    page.get_by_label("City").fill("Graz")
    page.get_by_role("button", name="Configure").click()
    page.get_by_role("link", name="Settings").click()
    page.get_by_label("Name").fill("By form")
    page.get_by_role("button", name="Configure").click()
    expect(page.get_by_role("status")).to_contain_text("Done.")
    account = read(operator, "/v1/accounts/by%2Fform")
    assert (account["name"], account["settings"]["address"]) == ("By form", {"city": "Graz"})
    page.goto(f"{portal.url}/accounts/by%2Fform/do/devices/d/plan/activate?plan=lite")
    page.get_by_role("button", name="Activate a plan").click()
    page.get_by_role("alert").get_by_role("link", name="Buy credits").click()
    page.get_by_label("Credits").fill("2")
    page.get_by_role("button", name="Buy credits").click()
    expect(page.locator("#quote")).to_contain_text("+10.00")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#movements")).to_contain_text("10.00")


def test_a_customer_activates_an_uploaded_list_of_sims_and_cancels_the_ticked(portal, new_account, signed_in):
    client = new_account(catalog="wholesale")
    assert client.post("/sims/taken/activate", json={"rate_plan": "m2m"}).status_code == 202
    page = signed_in(portal.token(client.account), f"/accounts/{client.account}/sims", width=360)
    page.get_by_role("link", name="Act on a list").click()
    page.get_by_label("Action").select_option(label="Activate")
    saved = 'Site;ICCID\r\nKöln;taken\r\nBonn;a, "b"\r\nUlm;c\r\n'.encode("utf-16")
    page.get_by_label("upload").set_input_files({"name": "sims.csv", "mimeType": "text/csv", "buffer": saved})
    page.get_by_role("button", name="Continue").click()
    page.get_by_label("Rate plan").select_option("m2m")
    page.get_by_role("button", name="Check again").click()
    expect(page.locator("#misfits tr")).to_have_text([re.compile("taken.*Active")])
    page.get_by_role("button", name="Continue with the other 2").click()
    expect(page.locator("#quote").get_by_role("row", name="in advance").first).to_contain_text("+4.00")
    assert page.evaluate("document.documentElement.scrollWidth") == 360 and len(read(client, "/sims")) == 1
    page.get_by_role("button", name="Confirm for 2 SIMs").click()
    expect(page.get_by_role("status")).to_contain_text("Done.")
    eventually(lambda: len(read(client, "/sims")) == 3)
    page.reload()
    for sim in ('a, "b"', "taken"):
        page.get_by_label(f"Tick {sim}").check()
    page.get_by_label("Action").select_option(label="Cancel the SIM")
    page.get_by_role("button", name="For the ticked").click()
    page.get_by_role("button", name="Confirm for 2 SIMs").click()
    eventually(lambda: [sim["sim"] for sim in read(client, "/sims", state="Active")] == ["c"])


def test_an_operator_grants_and_ends_a_discount_and_every_form_opens(portal, new_account, signed_in):
    account = new_account().account
    page = signed_in(portal.token(), f"/accounts/{account}")
    page.get_by_role("link", name="Grant a discount").click()
    page.get_by_label("Discount id").fill("launch")
    page.get_by_label("Percent").fill("12.5")
    page.get_by_role("button", name="Grant a discount").click()
    expect(page.locator("#discounts")).to_contain_text("12.5%")
    page.get_by_role("link", name="End", exact=True).click()
    page.get_by_role("button", name="End the discount").click()
    expect(page.locator("#discounts")).to_contain_text(f"in {period_name(THIS_MONTH)}")
    for action in ACTIONS.values():
        assert page.request.get(portal.url + address("accounts", account, "do", *action.steps("x"))).ok, (
            action.path
        )


def test_an_operator_sets_off_credit_and_records_the_rest_as_paid(portal, signed_in):
    page = signed_in(portal.token())
    page.get_by_role("link", name="Receivables").click()
    page.get_by_role("link", name="late-payer").click()
    page.get_by_role("link", name="Set off credit").click()
    page.get_by_role("button", name="Set off credit").click()
    expect(page.locator("#unpaid")).to_contain_text("70.00")
    page.locator("#unpaid td").get_by_role("link").first.click()
    expect(page.locator("#payment")).to_contain_text("30.00")
    page.get_by_role("link", name="Record a payment").click()
    page.get_by_label("Reference").fill("bank-9")
    page.get_by_label("Day").fill(f"{THIS_MONTH}-01")
    page.get_by_role("button", name="Record a payment").click()
    expect(page.get_by_role("row", name="bank-9")).to_contain_text("−70.00")
    page.get_by_role("navigation", name="Account").get_by_role("link", name="Invoices").click()
    expect(page.get_by_role("row", name=period_name(FIRST))).to_contain_text("Paid")
    page.get_by_role("link", name="Statement").click()
    page.get_by_role("row", name="bank-9").get_by_role("link", name="Void").click()
    page.get_by_role("button", name="Void").click()
    expect(page.locator("#unpaid")).to_contain_text("70.00")


def test_names_stay_text_and_every_page_fits_a_phone(portal, operator, signed_in):
    [invoice] = read(operator, "/v1/invoices", account=ODD, period=FIRST)
    under, of_invoice = address("accounts", ODD), f"/invoices/{invoice['number']}"
    sections = (
        "",
        "/devices",
        "/plans",
        "/sims",
        "/users",
        "/audit",
        "/invoices",
        "/statement",
        "/do/payments/receive",
        "/events",
        "/comparison",
        f"/preview/{THIS_MONTH}",
        "/do/configure",
    )
    page = signed_in(portal.token(), width=360)
    for path in (
        *("/accounts", "/invoices", "/receivables", "/operations", of_invoice, f"{of_invoice}/lines/1"),
        of_invoice + address("lines", 1, "events", subject=SCRIPT),
        *(under + section for section in sections),
        *(address("accounts", ODD, kind, SCRIPT) for kind in ("devices", "sims", "users")),
        *(
            f"/accounts/{account}{section}"
            for account in ("empty", "unconfigured")
            for section in sections[:5]
        ),
    ):
        assert page.goto(portal.url + path).status == 200, path
        assert page.locator("script, img").count() == 0, path
        assert SCRIPT in page.inner_text("body") or re.search("empty|unconfigured|receivables", path), path
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
    page.goto(f"{portal.url}{under}/devices")
    page.get_by_role("link", name="..", exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(".. Active")
    assert urlsplit(page.url).path.startswith(f"{under}/devices/")

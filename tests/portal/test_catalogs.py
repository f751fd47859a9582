"""Catalogs, an account's prices and tokens in the portal. The preview's figures are proved in test_catalog_previews."""

import re
import secrets

from playwright.sync_api import expect

from fleetbill_core.calendar import month_text
from fleetbill_documents.wording import period_name
from tests.portal.client import read, refusal
from tests.portal.test_browser import signed_in  # noqa: F401
from tests.portal.world import FIRST, RUNNING, SECOND, THIS_MONTH
from tests.support.events import catalog, event
from tests.support.installation import eventually

NEXT, LATER = month_text(RUNNING + 1), month_text(RUNNING + 3)


def price_of(client, path, name, **query):
    row = next(row for row in read(client, path, **query)["prices"] if row["name"] == name)
    return row["price"], row["listed"] and row["listed"]["text"]


def test_a_version_is_corrected_previewed_and_published_and_prices_are_set_and_taken_back(
    portal,
    operator,
    new_account,
    signed_in,  # noqa: F811
):
    name = f"shop <b>/{secrets.token_hex(4)}"
    first = catalog(FIRST, name=name, currency="EUR", users={"types": [{"name": "staff", "price": "10"}]})
    operator.post("/v1/events", json=first)
    client = new_account(catalog=name)
    operator.post(
        "/v1/events", json=event("user.logged_in", f"{THIS_MONTH}-01", "ana", account=client.account)
    )
    portal.installation.catch_up()
    text = f'name = "{name}"\nfrom = "{THIS_MONTH}"\ncurrency = "EUR"\n[users]\ntypes = [{{ name = "staff", prise = "12" }}]\n'

    page = signed_in(portal.token(), "/catalogs/new")
    saved = {
        "name": "new.toml",
        "mimeType": "text/plain",
        "buffer": text.replace("\n", "\r\n").encode("utf-16"),
    }
    page.get_by_label("Or a file").set_input_files(saved)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#mistakes")).to_contain_text(re.compile(r"Line 5.*did you mean price", re.S))
    box = page.get_by_label("The catalog, as TOML")
    box.fill(box.input_value().replace("prise", "price"))
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#changes")).to_contain_text(re.compile(r"staff.*10\.00 EUR.*12\.00 EUR", re.S))
    expect(page.locator("#accounts")).to_contain_text(re.compile(r"\+2\.00 EUR\s*\+20\.0%"))
    assert price_of(client, "/prices", "staff") == ("10", None)
    page.get_by_role("button", name="Publish").click()
    expect(page.get_by_role("status")).to_contain_text("Published")
    expect(page.locator("h1")).to_contain_text(name)
    eventually(lambda: price_of(client, "/prices", "staff") == ("12", None))

    page.goto(f"{portal.url}/accounts/{client.account}/do/prices")
    page.get_by_label("From", exact=True).select_option(LATER)
    page.get_by_label("staff · Per user and month").fill("9,50")
    page.get_by_role("button", name="Save the prices").click()
    expect(page.locator(".flaw")).to_contain_text("is not a decimal number")
    page.get_by_label("staff · Per user and month").fill("9.50")
    page.get_by_role("button", name="Save the prices").click()
    expect(page.locator("#scheduled")).to_contain_text("User type staff: 9.50 EUR")
    expect(page.get_by_label("Month", exact=True)).to_contain_text(period_name(LATER))
    path = f"/v1/accounts/{client.account}/prices"
    assert [price_of(operator, path, "staff", period=month) for month in (NEXT, LATER)] == [
        *(("12", None), ("9.5", "12.00 EUR"))
    ]
    page.get_by_role("link", name="Take back").click()
    page.get_by_role("button", name="Yes, take it back").click()
    expect(page.get_by_role("status")).to_contain_text("taken back")
    assert (read(client, "/scheduled-changes"), price_of(operator, path, "staff", period=LATER)) == (
        [],
        ("12", None),
    )


def test_prices_are_set_once_for_a_key_and_only_for_what_the_catalog_sells(operator, new_account):
    client = new_account(catalog="wholesale")
    path, body = (
        f"/v1/accounts/{client.account}/prices/set",
        {"from": NEXT, "prices": {"users": {"staff": 8.5}}},
    )
    once = {"Idempotency-Key": secrets.token_hex(8)}
    first, again = (operator.post(path, json=body, headers=once) for _ in range(2))
    assert first.status_code == 202 and first.json() == again.json()
    assert operator.post(path, json=body | {"from": THIS_MONTH}).json()["last"] == THIS_MONTH
    [change] = read(client, "/scheduled-changes")
    assert (change["starts"], change["data"]["prices"]["users"]) == (f"{NEXT}-01T00:00:00Z", {"staff": "8.5"})
    assert "no price for 'staf'" in refusal(
        operator.post(path, json=body | {"prices": {"users": {"staf": "1"}}})
    )
    assert "billing starts" in refusal(operator.post(path, json=body | {"from": "2001-01"}))
    assert "400 days" in refusal(operator.post(path, json=body | {"from": month_text(RUNNING + 15)}), 422)


def test_prices_are_shown_to_whoever_pays_them_and_no_customer_sees_the_future(portal):
    dealer, beta, path = portal.client("dealer"), portal.client("beta"), "/v1/accounts/beta/prices"
    assert (
        price_of(beta, path, "staff", period=FIRST)
        == price_of(dealer, path, "staff", period=SECOND)
        == ("10", None)
    )
    hidden = read(beta, path, period=SECOND)
    assert hidden["prices"] == [] and "dealer" in hidden["note"]
    assert "10.00" not in beta.get("/accounts/beta/prices").text
    assert "not billed to you" in refusal(dealer.get(path, params={"period": FIRST}), 404)
    assert "has not begun" in refusal(dealer.get("/v1/accounts/dealer/prices", params={"period": NEXT}))
    assert "invoicing" not in {row["section"] for row in read(dealer, "/v1/accounts/dealer/prices")["prices"]}


def test_a_token_is_made_listed_without_its_secret_and_revoked(portal, operator):
    made = operator.post("/v1/tokens", json={"account": "polder", "name": "<i>erp", "read_only": True}).json()
    client = portal.anonymous(headers={"Authorization": f"Bearer {made['token']}"})
    assert [row["account"] for row in read(client, "/v1/accounts")] == ["polder"]
    assert read(operator, "/v1/tokens", search=made["id"]) == [
        {name: made[name] for name in made.keys() - {"token"}}
    ]
    for slip in ({"account": ""}, {"account": None}, {"acount": "polder"}, {"account": "a\0"}):
        refusal(operator.post("/v1/tokens", json=slip), 422)

    session = portal.session(portal.token())
    form = {"csrf": session.csrf, "reach": "account"}
    assert session.post("/tokens", data=form).status_code == 422
    assert "There is no account" in session.post("/tokens", data=form | {"account": "poldr"}).text
    secret = re.search(r"fbt_\w+", session.post("/tokens", data=form | {"account": "polder"}).text)[0]
    assert read(portal.anonymous(headers={"Authorization": f"Bearer {secret}"}), "/v1/accounts/polder")
    assert session.post(f"/tokens/{made['id']}/revoke", data=form).status_code == 303
    refusal(client.get("/v1/accounts"), 401)
    assert "&lt;i&gt;erp" in session.get("/tokens", params={"search": made["id"]}).text


def test_an_unknown_query_parameter_is_named_in_a_header(operator):
    def named(path):
        return operator.get(path).headers.get("Unknown-Parameters")

    assert (
        named("/v1/invoices?acount=polder&limit=1&month=&a%0D%0A%C3%A9=1") == "acount, month, a%0D%0A%C3%A9"
    )
    assert named("/v1/accounts/polder?period=2026-01") == "period"
    assert (
        named("/v1/accounts.csv?search=polder&sort=name") == named("/v1/accounts?limit=0&sort=name") == "sort"
    )
    assert named("/v1/invoices?account=polder&limit=1&period=") is None

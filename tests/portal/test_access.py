"""Who reaches what. The walks take their routes from the application, so a new route is walked too."""

import re

import pytest

from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_portal.api import routers as api
from fleetbill_portal.pages import routers as pages
from fleetbill_runtime.views.answering import handlers_of
from tests.portal.client import ask_all, every_row, read, refusal
from tests.portal.world import FIRST, SECOND, THIS_MONTH

ROUTES = [
    (method, route.path)
    for router in (*api.ROUTERS, *pages.ROUTERS)
    for route in router.routes
    for method in route.methods
    if route.path != "/sign-in"
]
READS = [route for route in ROUTES if route[0] == "GET"]
WRITES = [route for route in ROUTES if route[0] != "GET"]
# Written out, so that the test does not take the code's word for it.
FOR_OPERATORS = re.compile(
    r"^/v1/events$|/operations|/(configure|tier|credits/add|confirm|adjust|events/void|discounts/grant|credit/refund)$|/discounts/.*/end$"
    r"|/receivables|/payments/|/(write-off|set-off|reissue)$"
    r"|/catalogs|/tokens|/do/prices|/prices/set|/scheduled-changes/take-back"
    r"|/month-end|^/v1/(revenue|forecast|closes|documents)|/approve$"
)
OF_NOBODY = {
    "/",
    "/sign-out",
    "/accounts",
    "/invoices",
    "/v1/accounts",
    "/v1/accounts.csv",
    "/v1/invoices",
    "/v1/invoices.csv",
}
INVALID = {"params": {"limit": "none", "period": "never", "format": "?"}, "content": b"{not json"}


@pytest.fixture
def kestrels(operator):
    """Fills in a route's path with things of the account kestrel."""
    [invoice] = read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    names = {"account": "kestrel", "device": "lorry-01", "sim": "8900100000000000001", "user": "it"}
    names |= {"discount": "launch", "consumer": "lorry-01", "catalog": "default", "token": "0000000000"}
    return lambda path: path.format(
        **names, order="order-1041", number=invoice["number"], line="1", period=THIS_MONTH
    )


def answers(client, routes, fill, **options):
    """Each route's path, with the response to it."""
    responses = ask_all(client, [(method, fill(path)) for method, path in routes], **options)
    assert responses
    return [(path, response) for (_, path), response in zip(routes, responses, strict=True)]


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer fbt_0_0", "Basic YTpi"])
def test_no_route_answers_without_a_valid_token(portal, kestrels, header):
    client = portal.anonymous(headers={"Authorization": header} if header else {})
    assert len(ROUTES) > 150
    unknown = [("GET", "/docs"), ("DELETE", "/v1/unknown"), ("GET", "/services/sims/x")]
    for _, response in answers(client, [*ROUTES, *unknown], kestrels, **INVALID):
        refusal(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"


def test_health_metrics_the_description_and_signing_in_are_public(portal):
    for path in ("/healthz", "/readyz", "/metrics", "/openapi.json", "/sign-in"):
        response = portal.anonymous().get(path)
        assert response.status_code == 200 and "kestrel" not in response.text, path


def test_the_services_own_routes_take_no_token_but_the_portals(portal, operator):
    services = portal.installation.processes[0].log.read_text()
    url = re.search(r'"url": "([^"]+)"', services)[1]
    for service in BILLING_SERVICES:
        for path in ("", "unknown", *(f"views/{name}" for name in handlers_of(service))):
            for client in (portal.anonymous(), operator):
                refusal(client.post(f"{url}/services/{service}/{path}", content=b"{"), 401)


def test_another_accounts_token_reaches_nothing_of_an_account(portal, kestrels):
    client = portal.client("polder")
    for path, response in answers(client, [route for route in ROUTES if route[1] in OF_NOBODY], str):
        assert response.status_code in (200, 303) and "kestrel" not in response.text.lower(), path
    others = [route for route in ROUTES if route[1] not in OF_NOBODY]
    for path, response in answers(client, others, kestrels, **INVALID):
        assert response.status_code == (404 if re.search("{account}|{number}", path) else 403), path


def test_another_accounts_things_look_like_things_that_do_not_exist(portal, kestrels):
    client = portal.client("polder")
    for real, made_up in (
        (kestrels("/v1/invoices/{number}"), "/v1/invoices/2001-000001"),
        ("/v1/accounts/kestrel", "/v1/accounts/nobody"),
    ):
        told = [
            refusal(client.get(path), 404).replace(path.rpartition("/")[2], "") for path in (real, made_up)
        ]
        assert told[0] == told[1]
    refusal(client.get("/v1/invoices?account=polder&account=kestrel"), 404)
    assert {one["account"] for one in every_row(client, "/v1/invoices")} == {"polder"}


def test_an_accounts_token_reads_its_own_account_and_does_nothing_of_an_operators(portal, kestrels):
    client = portal.client("kestrel")
    closed = [route for route in ROUTES if FOR_OPERATORS.search(route[1])]
    for _, response in answers(client, closed, kestrels, **INVALID):
        refusal(response, 403)
    for path, response in answers(client, [route for route in READS if route not in closed], kestrels):
        assert response.status_code == (303 if path == "/" else 200), path


@pytest.mark.parametrize("account", [None, "kestrel"])
def test_a_read_only_token_changes_nothing(portal, kestrels, account):
    client = portal.client(account, read_only=True)
    writes = [route for route in WRITES if route[1] != "/sign-out"]
    for _, response in answers(client, writes, kestrels, **INVALID):
        refusal(response, 403)
    assert "/do/" not in client.get("/accounts/kestrel/users").text


def test_a_payer_is_not_shown_who_is_in_its_environments(portal, operator):
    def viewers(client):
        lines = read(client, "/v1/accounts/kestrel/preview")["lines"]
        [line] = (
            one["id"] for one in lines if (one["item"], one["sku"], one["late"]) == ("user", "viewer", False)
        )
        return f"/v1/accounts/kestrel/preview/{THIS_MONTH}/lines/{line}"

    own = portal.client("kestrel")
    assert "qa@kestrel" in operator.get(viewers(operator)).text
    assert not re.search("qa@|kestrel-test", own.get(viewers(own)).text)
    assert len(read(own, viewers(own))["parts"]) == len(read(operator, viewers(own))["parts"])
    assert read(own, viewers(own), search="qa@")["parts"] == []
    refusal(own.get(f"{viewers(own)}/events?subject=qa&environment=kestrel-test"), 404)


def walk(client, account, period=THIS_MONTH):
    """The answers to every GET under an account, by path."""
    names = {"device": "d", "sim": f"{account}-sim", "user": f"{account}-user", "consumer": f"{account}-sim"}
    names |= {"account": account, "period": period, "line": "1"}
    routes = [route for route in READS if "{account}" in route[1] and "/do/" not in route[1]]
    return dict(answers(client, routes, lambda path: path.format(**names), params={"period": period}))


def test_a_payer_reads_the_accounts_billed_to_it_and_changes_none(portal, kestrels):
    dealer = portal.client("dealer")
    listed = [row["account"] for row in every_row(dealer, "/v1/accounts", limit=1)]
    assert (
        listed
        == [row["account"] for row in read(dealer, "/v1/accounts")]
        == ["dealer", "alpha", "beta", "gamma"]
    )
    for path, response in walk(dealer, "alpha").items():
        if re.search("/statement|balance|/comparison|/scheduled-changes", path):
            # What it owes, and on what terms, is between it and the seller.
            assert "not shown" in refusal(response, 404)
            continue
        lacks = "/lines/" in path or "{device}" in path  # It has no lines of its own, and no device.
        assert response.status_code == 200 or (lacks and response.status_code == 404), path
    for path in (
        "sims",
        "sims/alpha-sim",
        "roaming",
        "consumption",
        "users",
        "sims/alpha-sim/events",
    ):
        assert (
            read(dealer, f"/v1/accounts/alpha/{path}")
            == read(portal.client("alpha"), f"/v1/accounts/alpha/{path}")
            != []
        )
    writes = [(method, path.replace("{account}", "alpha")) for method, path in WRITES if "{account}" in path]
    for _, response in answers(dealer, writes, kestrels, **INVALID):
        refusal(response, 403)
    assert "/do/" not in dealer.get("/accounts/alpha/sims/alpha-sim").text
    assert {response.status_code for response in walk(dealer, "kestrel").values()} == {404}


def test_a_payer_reads_nothing_of_the_months_that_it_does_not_pay(portal, operator):
    dealer = portal.client("dealer")
    for account, paid, unpaid in (
        ("beta", SECOND, FIRST),
        ("gamma", FIRST, SECOND),
        ("gamma", FIRST, THIS_MONTH),
    ):
        [invoice] = read(
            operator, "/v1/invoices", account=account, period=FIRST if account == "beta" else SECOND
        )
        private = re.compile(
            f'bucket-{unpaid}|"time":"{unpaid}|"period":"{unpaid}","(state|metric|rate_plan)|'
            f"private-fee|{invoice['number']}"
        )
        assert private.search(
            operator.get(f"/v1/accounts/{account}/consumption-subjects?period={unpaid}").text
        )
        for path, response in walk(dealer, account, paid if unpaid == SECOND else unpaid).items():
            assert response.status_code in (200, 404, 409) and not private.search(response.text), path
        assert read(dealer, f"/v1/accounts/{account}/consumption", period=paid)
        assert dealer.get(f"/accounts/{account}/sims?period={paid}").status_code == 200
        assert "not billed to you" in refusal(dealer.get(f"/v1/accounts/{account}/sims?period={unpaid}"), 404)
        refusal(dealer.get(f"/v1/invoices/{invoice['number']}"), 404)
        refusal(dealer.get(f"/v1/invoices?account={account}"), 404)


def test_a_payer_gets_no_settings_or_credit_of_a_billed_account(portal):
    dealer = portal.client("dealer", under="/v1/accounts/beta")
    shown = read(dealer, f"{portal.url}/v1/accounts/beta")
    assert (shown["settings"], shown["current_settings"], shown["last_total"]) == ({}, {}, None)
    probe = dealer.get("/events", params={"search": "account.configured", "limit": 1})
    assert (probe.json(), probe.links) == ([], {})


def test_a_billed_account_sees_its_usage_and_nothing_of_its_payer_or_the_others(portal, operator):
    alpha = portal.client("alpha")
    [invoice] = read(operator, "/v1/invoices", account="dealer", period=SECOND)
    for other in ("dealer", "beta"):
        assert {response.status_code for response in walk(alpha, other).values()} == {404}
    of_invoice = [route for route in ROUTES if "{number}" in route[1]]
    for path, response in answers(
        alpha, of_invoice, lambda path: path.format(number=invoice["number"], line="1")
    ):
        assert response.status_code == 404, path
    lists = [alpha.get(path) for path in OF_NOBODY - {"/sign-out"}]
    for response in (*walk(alpha, "alpha", SECOND).values(), *lists):
        assert not re.search(
            f"Partner margin|Dealer Networks|beta|gamma|{invoice['number']}", response.text
        ), response.url
    paid, own = (read(client, "/v1/accounts/alpha/charges") for client in (portal.client("dealer"), alpha))
    assert all(row["amount"] for row in paid) and own == [row | {"amount": None} for row in paid] != []


def test_a_session_changes_nothing_without_its_csrf_token(portal, kestrels):
    session, other = portal.session(portal.token()), portal.session(portal.token())
    for path, response in answers(session, WRITES, kestrels, data={"csrf": other.csrf}):
        assert response.status_code == 403, path
    upload = {"data": {"csrf": other.csrf, "action": "users/invite"}, "files": {"file": b"ana"}}
    assert session.post("/accounts/empty/do/bulk", **upload).status_code == 403
    for headers in ({"Origin": "http://elsewhere.test"}, {"Sec-Fetch-Site": "same-site"}):
        assert session.post("/sign-out", data={"csrf": session.csrf}, headers=headers).status_code == 403
        assert session.post("/sign-in", data={"token": portal.token()}, headers=headers).status_code == 403


def test_signing_out_ends_the_session_for_any_copy_of_its_cookie(portal):
    session = portal.session(portal.token(read_only=True))
    copy = portal.anonymous(cookies=dict(session.cookies))
    assert copy.get("/v1/accounts").status_code == 200
    assert session.post("/sign-out", data={"csrf": session.csrf}).status_code == 303
    assert copy.get("/v1/accounts").status_code == 401


def test_a_session_expires(portal):
    token = portal.token("expiring")
    session = portal.session(token)
    portal.installation.sql(
        "portal", "UPDATE passes SET expires_at = now() WHERE token = $1", token.split("_")[1]
    )
    assert session.get("/v1/accounts").status_code == 401


@pytest.mark.parametrize(
    "then", ["//elsewhere.test", "https://elsewhere.test", "/\\elsewhere.test", "/\t/elsewhere.test"]
)
def test_signing_in_leads_to_no_other_site(portal, then):
    response = portal.anonymous().post("/sign-in", data={"token": portal.token(), "then": then})
    assert response.headers["location"] == "/"
    assert {"HttpOnly", "SameSite=lax"} <= set(response.headers["set-cookie"].split("; "))


def test_pages_may_run_no_script_and_load_nothing(portal, operator):
    for response in (operator.get("/accounts"), portal.anonymous().get("/accounts")):
        policy = response.headers["content-security-policy"]
        assert policy.startswith("default-src 'none';") and "script" not in policy and "unsafe" not in policy


def test_a_request_over_the_limit_is_refused_whether_or_not_it_says_its_size(portal, operator):
    large = b" " * (64 * 1024 + 1)
    for content in (large, iter([large])):
        assert "64 KiB" in refusal(operator.post("/v1/accounts/empty/users/invite", content=content), 413)
    refusal(portal.anonymous().post("/sign-in", content=large), 413)
    assert "4,096 KiB" in refusal(operator.post("/v1/events", content=large * 64), 413)


def test_a_token_is_kept_as_a_hash_listed_and_revoked_with_its_sessions(portal):
    installation = portal.installation
    made = installation.json("token", "create", "--account", "linden", "--read-only", "--name", "auditor")
    session, secret = portal.session(made["token"]), made["token"].rpartition("_")[2]
    bearer = portal.anonymous(headers={"Authorization": f"Bearer {made['token']}"})
    assert [one["account"] for one in read(bearer, "/v1/accounts")] == ["linden"]
    stored = str(installation.sql("portal", "SELECT t::text, encode(hash, 'escape') FROM tokens t")[-1][:])
    listed = installation.json("token", "list")
    assert secret not in stored + str(listed)
    assert {name: made[name] for name in made if name != "token"} in listed
    assert installation.json("token", "revoke", made["id"])["revoked_at"]
    assert [client.get("/v1/accounts").status_code for client in (bearer, session)] == [401, 401]


def test_an_empty_account_does_not_make_an_operators_token(portal):
    assert portal.installation.command("token", "create", "--account", "", status=2).stdout == ""

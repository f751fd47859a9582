"""Follows the links of the pages, as an operator and as a customer, and reads what they say."""

import html
import re
from urllib.parse import urlsplit

from fleetbill_portal.pages import routers
from fleetbill_portal.pages.formats import as_text, details
from tests.portal.client import ask_all, read
from tests.portal.world import FIRST, SECOND, THIS_MONTH
from tests.support.events import event
from tests.support.installation import eventually

FAULTS = {
    "raw JSON or Python": r"""[{\[]\s*["'][^"']*["']\s*[:,\]]|\{\}|\[\]|\b(None|True|False|null)\b(?![:.,]| [a-z])""",
    "an internal word": r"prepay_auto|reverse_charge|outside_scope|\b(sim|plan|user)_[a-z]+",
    "'so far' as a forecast's label": r"(?i)so far",
}
PAGES = [route for router in routers.ROUTERS for route in router.routes if "GET" in route.methods]
# Other tests write to the accounts that are not named here, and some names hold markup on purpose.
ACCOUNTS = ("kestrel", "polder", "dealer", "unconfigured")


def text_of(page):
    """What a reader sees. A command to type, a file to edit and a dead letter's bytes are shown as they are."""
    visible = re.sub(r"(?s)<(style|code|pre|textarea)\b.*?</\1>", " ", page)
    return html.unescape(re.sub(r"<[^>]+>", " ", visible))


def without_others(page):
    """A list of all accounts, tokens or catalogs also has rows with whatever other tests have sent."""
    ours = re.compile("|".join((*ACCOUNTS, "<th", "/catalogs/default", "/lines/")))
    return re.sub(r"(?s)<(tr|li|option)\b.*?</\1>", lambda row: row[0] if ours.search(row[0]) else "", page)


def crawl(client, start):
    """These pages, and one of each other kind that links lead to."""
    seen, waiting, pages = set(), list(start), {}
    while waiting:
        fresh = []
        for link in dict.fromkeys(waiting):
            path = urlsplit(link).path
            route = next((route for route in PAGES if route.path_regex.match(path)), None)
            names = route.path_regex.match(path).groupdict() if route else {}
            is_ours = (
                names.get("account", "kestrel") in ACCOUNTS and names.get("catalog", "default") == "default"
            )
            if route and is_ours and (route.path not in seen or link in start) and link not in pages:
                seen.add(route.path)
                fresh.append(link)
        waiting = []
        for link, response in zip(fresh, ask_all(client, [("GET", link) for link in fresh]), strict=True):
            assert response.status_code in (200, 303), link
            pages[link] = response.text if link.startswith("/accounts/") else without_others(response.text)
            waiting += map(html.unescape, re.findall(r'<a [^>]*href="(/[^"]*)"', pages[link]))
    return pages


def test_no_page_shows_raw_json_an_internal_word_or_so_far(operator):
    [invoice] = read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    accounts = [f"/accounts/{account}{page}" for account in ACCOUNTS for page in ("", "/events")]
    pages = crawl(
        operator, ["/", f"/invoices/{invoice['number']}", "/accounts/polder/do/configure", *accounts]
    )
    assert len(pages) > 50 and "Buys credits as needed" in pages["/accounts/polder/events"]
    found = [
        (link, fault, text[max(match.start() - 40, 0) : match.end() + 40])
        for link, page in pages.items()
        for fault, pattern in FAULTS.items()
        if (match := re.search(pattern, text := text_of(page)))
    ]
    assert not found, "\n".join(map(str, found))


def test_a_hold_for_a_missing_payment_setting_is_put_in_words(operator, new_account):
    account = new_account().account
    operator.post(
        "/v1/events", json=event("plan.activated", f"{SECOND}-02", "d", account=account, plan="lite")
    )
    eventually(lambda: "prepay_auto" in operator.get(f"/v1/accounts/{account}/preview").text)
    for page in ("", "/comparison", "/plans", f"/preview/{THIS_MONTH}"):
        text = operator.get(f"/accounts/{account}{page}", headers={"Accept": "text/html"}).text
        assert "no payment setting" in text and "prepay_auto" not in text, page


def test_a_quantity_of_usage_has_its_unit(operator):
    [invoice] = read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    [line, *_] = (line["id"] for line in invoice["lines"] if line["item"] == "device_days")
    for path in (
        f"/invoices/{invoice['number']}",
        f"/invoices/{invoice['number']}/lines/{line}",
        f"/accounts/kestrel/preview/{THIS_MONTH}",
        "/accounts/kestrel/comparison",
    ):
        assert re.search(r"\d\s+device-days", text_of(operator.get(path).text)), path


def test_what_is_nested_in_an_event_is_put_in_words():
    bands = {"mode": "volume", "bands": [{"up_to": "1000", "unit": "9"}, {"unit": "8", "flat": "0"}]}
    data = {
        "payment": "prepay_auto",
        "name": "prepay",
        "prices": {"plans": {"lite": bands}},
        "billed_to": None,
    }
    assert dict(details(data, "fleetbill.account.configured")) == {
        "payment": "Buys credits as needed",
        "name": "prepay",
        "price of lite (plans)": "9 up to 1,000, then 8 (volume)",
        "billed to": "back to the default",
    }
    assert as_text({"imsi": ["1", "2"], "esim": True}) == "imsi: (1, 2), esim: yes"


def test_the_comparison_is_of_the_invoices_and_the_forecast_that_the_customer_sees(portal):
    client = portal.client("kestrel", under="/v1/accounts/kestrel")
    totals = {month["period"]: month["total"] for month in read(client, "/spend")}
    for before, period in ((FIRST, SECOND), (SECOND, THIS_MONTH)):
        result = read(client, "/comparison", period=period)
        assert (result["before"]["total"], result["bill"]["total"]) == (totals[before], totals[period])
        assert result["bill"]["forecast"] == (period == THIS_MONTH) and result["causes"]
    left = read(portal.client("leaver"), "/v1/accounts/leaver/comparison", period=SECOND)
    assert (left["bill"]["total"], left["bill"]["number"], left["difference"]) == ("0.00", None, "30.00")
    paid = read(portal.client("dealer"), "/v1/accounts/dealer/comparison", period=SECOND, for_account="gamma")
    assert {line["for_account"] for line in paid["lines"]} == {"gamma"}

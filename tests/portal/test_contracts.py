"""Roaming, consumption, discounts, commitments and payers: shown down to their events, and set by operators."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

from fleetbill_core.calendar import month_text
from tests.portal.client import every_row, read, refusal
from tests.portal.test_writing import done, on_topic, refused
from tests.portal.world import FIRST, RUNNING, SECOND, THIS_MONTH
from tests.support.events import configured, event

NEXT_MONTH = month_text(RUNNING + 1)


def line_path(invoice, **fields):
    [line] = (line for line in invoice["lines"] if fields.items() <= line.items())
    return f"/invoices/{invoice['number']}/lines/{line['id']}"


def test_a_payer_follows_every_line_of_its_invoice_down_to_the_events(portal):
    dealer = portal.client("dealer")
    [invoice] = read(dealer, "/v1/invoices", period=SECOND)
    assert {line["item"] for line in invoice["lines"]} >= {
        "sim_roaming",
        "consumption",
        "discount",
        "commitment",
    }
    for line in invoice["lines"]:
        path = f"/invoices/{invoice['number']}/lines/{line['id']}"
        why = read(dealer, f"/v1{path}")
        parts = sum(Fraction(part["amount"]) for part in why["parts"] + why["common"])
        assert (parts + Fraction(why["rounding"]), Fraction(why["untraced"])) == (
            Fraction(line["amount"]),
            0,
        ), line
        links = re.findall(r'href="(/invoices/[^"]*/events[^"]*)"', dealer.get(path).raise_for_status().text)
        assert links or not line["meter"], line
        for link in map(html.unescape, links):
            assert dealer.get(link).status_code == 200 and read(dealer, f"/v1{link}"), link


def test_the_new_lines_say_what_they_were_made_from(portal):
    dealer = portal.client("dealer")
    [invoice] = read(dealer, "/v1/invoices", period=SECOND)

    def why(**fields):
        return read(dealer, "/v1" + line_path(invoice, **fields))

    [sim] = why(item="sim_roaming", for_account="beta")["parts"]
    assert (
        (sim["label"], sim["amount"]) == ("beta-sim", "4.50")
        and "US" in sim["detail"]
        and "BR" in sim["detail"]
    )
    late = why(item="consumption", late=True)
    assert [(part["label"], part["was"], part["now"]) for part in late["parts"]] == [
        ("alpha-sim", "120", "160")
    ]
    charged = sum(
        Fraction(line["amount"]) for line in invoice["lines"] if line["meter"] and line["period"] == SECOND
    )
    advance = 4  # two SIMs, on the invoice before
    assert f"taken from {float(charged + advance):.2f}" in why(item="discount", period=SECOND)["rule"]
    counted = (charged + advance) * Fraction(4, 5)
    assert f"the month came to {float(counted):.2f}" in why(item="commitment", period=SECOND)["rule"]
    page = dealer.get(f"/invoices/{invoice['number']}").text
    beta = sum(Fraction(line["amount"]) for line in invoice["lines"] if line["for_account"] == "beta")
    assert f'Subtotal for Beta Pumps (beta)</th><td class="number">{float(beta):.2f}<' in page
    printed = portal.installation.command("explain", invoice["number"]).stdout
    assert "(report group default), for Beta Pumps (beta): 4.50 EUR" in printed


def test_consumption_is_listed_by_metric_and_subject_with_its_records(portal):
    alpha = portal.client("alpha", under="/v1/accounts/alpha")
    totals = [
        (row["metric"], row["variant"], row["quantity"]) for row in read(alpha, "/consumption", period=FIRST)
    ]
    assert totals == [("sms", None, "160"), ("sms", "premium", "5"), ("storage", None, "14.5")]
    assert [row["subject"] for row in read(alpha, "/consumption-subjects", metric="storage")] == [
        f"bucket-{THIS_MONTH}"
    ]
    records = read(alpha, "/consumption/alpha-sim/events", period=FIRST)
    assert sorted(record["data"]["quantity"] for record in records) == ["120", "40", "5"]
    assert [(row["zone"], row["used_kb"]) for row in read(alpha, "/roaming")] == [("world", 5 * 1024)]


def test_an_operator_grants_and_ends_a_discount_and_sets_a_contract(portal, operator, new_account):
    account = new_account(commitment="100").account
    client = portal.client(under=f"/v1/accounts/{account}")
    grant = {"discount": "a/b", "from": SECOND, "meter": "users", "description": "Launch"}
    assert "at most 100" in refusal(client.post("/discounts/grant", json=grant | {"percent": "101"}), 422)
    assert "either" in refusal(client.post("/discounts/grant", json=grant), 422)
    granted = done(client, "/discounts/grant", percent="50", **grant)
    assert "under a new id" in refused(client, "/discounts/grant", percent="10", **grant)
    assert "void its event" in refused(client, "/discounts/a%2Fb/end", through=FIRST)
    assert "no discount" in refused(client, "/discounts/a/end", through=FIRST)
    assert done(client, "/discounts/a%2Fb/end", through=THIS_MONTH)["data"] == granted["data"] | {
        "through": THIS_MONTH
    }
    assert "already ends" in refused(client, "/discounts/a%2Fb/end", through=NEXT_MONTH)
    assert read(client, "/commitment")["shortfall"] == "100.00"
    for payer, reason in (
        (account, "its own payer"),
        ("nobody", "no account"),
        ("alpha", "has a payer itself"),
    ):
        assert reason in refused(client, "/configure", billed_to=payer)
    payer = new_account().account
    done(client, "/configure", billed_to=payer, commitment=None, last_month=NEXT_MONTH)
    portal.installation.catch_up()
    shown = read(operator, f"/v1/accounts/{account}")
    assert (shown["payers"][0]["payer"], shown["payers"][0]["first"], shown["last_month"]) == (
        payer,
        NEXT_MONTH,
        NEXT_MONTH,
    )
    refusal(portal.client(payer).get(f"/v1/accounts/{account}"), 404)


def test_credit_is_paid_out_up_to_what_there_is_and_is_in_the_journal(portal):
    client = portal.client(under="/v1/accounts/leaver")
    assert "only 30.00 EUR" in refused(client, "/credit/refund", reference="bank-1", amount="30.01")
    done(client, "/credit/refund", reference="bank-1", amount="20")
    assert "only 10.00 EUR" in refused(client, "/credit/refund", reference="bank-2", amount="20")
    assert [row["reference"] for row in read(client, "/refunds")] == ["bank-1"]
    journal = portal.installation.command(
        "export", "--format", "journal", "--account", "leaver", "--out", "-"
    ).stdout
    assert re.search(
        r'"Credit paid out"\n  reference: "bank-1"\n.*\n.*CustomerCredit +20.00 EUR\n.*Bank +-20.00 EUR',
        journal,
    )


def test_the_settings_form_sends_only_what_was_changed_in_it(portal, operator, new_account):
    prices = {"plans": {"lite": "4"}}
    account = new_account(
        name="Before", email="a@example.com", prices=prices, address={"street": "Typo 1\nRear"}
    ).account
    ahead = configured(f"{month_text(RUNNING + 7)}-01", account=account, prices={"plans": {"lite": "9.75"}})
    operator.post("/v1/events", json=ahead)
    portal.installation.catch_up()
    session, path = portal.session(portal.token()), f"/accounts/{account}/do/configure"
    page = session.get(path).text
    assert "9.75" not in page
    fields = re.findall(r'<input [^>]*?name="([^"]+)"[^>]*?value="([^"]*)"', page)
    fields += re.findall(r'<textarea [^>]*?name="([^"]+)"[^>]*>([^<]*)<', page)
    form = {name: html.unescape(value).replace("\n", "\r\n") for name, value in fields}
    assert "Nothing was changed" in session.post(path, data=form).text
    done(operator, f"/v1/accounts/{account}/configure", name="Changed meanwhile")
    assert session.post(path, data=form | {"address.street": "Main 1", "email": ""}).status_code == 303
    sent = on_topic(portal, "accounts", account)[-1]["data"]
    assert sent == {"account": account, "address": {"street": "Main 1"}, "email": None}


def test_what_an_account_may_not_do_to_its_own_bill_an_operator_may(portal, operator, new_account):
    client = new_account(catalog="wholesale")
    environment = new_account(catalog="wholesale", environment_of=client.account)
    operator.post(
        "/v1/events",
        json=event("user.invited", f"{SECOND}-02", "eva", account=client.account, email=" Éva@Example.com"),
    )
    done(client, "/sims/s/activate", rate_plan="m2m")
    for who, path, body, reason in (
        (client, "/sims/s/suspend", {}, "free, with no limit"),
        (environment, "/users/invite", {"user": "ben", "email": "éva@example.com"}, "one person"),
        (
            environment,
            "/licences/order",
            {"type": "staff", "count": 1, "term": "annual"},
            "is an environment",
        ),
    ):
        assert re.match(f"Only your provider can do that: .*{reason}", refused(who, path, **body))
        done(operator, f"/v1/accounts/{who.account}{path}", **body)


def test_two_invitations_at_once_do_not_share_an_address(new_account):
    client = new_account()

    def invite(user):
        return client.post("/users/invite", json={"user": user, "email": "both@example.com"}).status_code

    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(invite, "abcd")) == [202, 409, 409, 409]


def test_operators_see_every_warning_and_an_account_only_its_own_that_are_fit_for_it(
    portal, operator, new_account
):
    client = new_account(prices={"plans": {"liet": "4"}})
    stray = event("sim.traffic", f"{THIS_MONTH}-01", "stray", account=client.account, bytes=4096)
    operator.post("/v1/events", json=stray)
    portal.installation.catch_up()
    warnings = read(operator, f"/v1/accounts/{client.account}/warnings")
    [mistyped] = (row for row in warnings if "liet" in row["message"])
    assert mistyped in every_row(operator, "/v1/operations/warnings")
    assert "liet" in operator.get("/operations", params={"warnings_search": client.account}).text
    assert "liet" in operator.get(f"/accounts/{client.account}").text
    assert read(client, "/warnings") == [row | {"fix": ""} for row in warnings if row["for_customer"]] != []
    assert "liet" not in portal.client(client.account).get(f"/accounts/{client.account}").text

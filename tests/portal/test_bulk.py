"""Bulk actions keep the guards of the single ones, and a quote is what the bill then changes by."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

from tests.portal.client import every_row, read, refusal
from tests.portal.world import FIRST, SECOND
from tests.support.events import catalog, event
from tests.support.installation import eventually

OFFER = {
    "devices": {"tiers": [{"name": "basic", "price": "0.10"}]},
    "plans": {"skus": [{"name": "lite", "price": "5"}, {"name": "full", "price": "9"}]},
    "users": {"minimum": 2, "types": [{"name": "staff", "price": "10"}, {"name": "admin", "price": "25"}]},
    "sims": {"rate_plans": [{"name": "iot", "access_fee": "2.40", "fees": {"first_activation": "3"}}]},
}


@pytest.fixture
def customer(operator, new_account):
    """The catalog's later version drops the rate plan `old`."""
    with_old = {"rate_plans": [*OFFER["sims"]["rate_plans"], {"name": "old"}]}
    versions = [
        catalog("2020-01", name="bulk", **OFFER | {"sims": with_old}) | {"id": "bulk-1"},
        catalog(f"{int(FIRST[:4]) + 3}-01", name="bulk", **OFFER) | {"id": "bulk-2"},
    ]
    assert operator.post("/v1/events", json=versions).status_code == 202

    def make(*events, **settings):
        client = new_account(catalog="bulk", **settings)
        sent = [
            event(kind, f"{SECOND}-02", subject, account=client.account, **data)
            for kind, subject, data in events
        ]
        assert not sent or operator.post("/v1/events", json=sent).status_code == 202
        eventually(lambda: operator.get(f"/v1/accounts/{client.account}").json().get("plans"))
        return client

    return make


def bulk(client, action, subjects, headers=None, **fields):
    return client.post(
        "/bulk", json={"action": action, "subjects": list(subjects), **fields}, headers=headers
    )


def misfits(response):
    refusal(response)
    return {flaw["id"]: flaw["detail"] for flaw in response.json()["errors"]}


def test_if_one_does_not_fit_it_is_named_and_none_is_sent(customer):
    client = customer(*(("user.logged_in", user, {}) for user in "abc"))
    refused = bulk(client, "users/deactivate", ["a", "a", "nobody", "b"])
    assert "'nobody': there is no such user" in refusal(refused)
    assert [(flaw["index"], flaw["id"]) for flaw in refused.json()["errors"]] == [(2, "nobody")]
    done = bulk(client, "users/deactivate", "aba")
    assert (done.status_code, done.json()["count"]) == (202, 2)
    assert misfits(bulk(client, "users/deactivate", "abc")).keys() == {"a", "b"}
    [sent] = read(client, "/users/b/events", search="deactivated")
    assert sent["id"] == done.json()["ids"]["b"]
    for body, said in (
        ({"action": "users/deactivate", "subjects": []}, "at least one"),
        ({"action": "users/deactivate", "subjects": ["c"] * 10_001}, "limit is 10,000"),
        ({"action": "users/deactivate", "subjects": ["c", "\0"]}, "NUL"),
        ({"action": "users/deactivate", "subjects": ["c"], "account": "kestrel"}, "account"),
        ({"action": "users/retype", "subjects": ["c"]}, "type"),
        ({"action": "users/invite", "subjects": ["d", "e"], "email": "d@example.com"}, "one person"),
        ({"action": "credits/add", "subjects": ["c"], "plan": "lite", "quantity": 1}, "cannot be done here"),
    ):
        assert said in refusal(client.post("/bulk", json=body), 422)
    refusal(client.post("/quote", json={"action": "credits/add", "plan": "lite", "quantity": 1}), 403)


def test_what_an_account_may_not_do_it_may_not_do_in_bulk(portal, customer):
    client = customer(
        *(("sim.activated", sim, {"rate_plan": "iot"}) for sim in "ab"),
        ("device.enrolled", "gone", {}),
        ("device.deletion_queued", "gone", {}),
        ("user.invited", "ana", {"email": "ana@example.com"}),
        payment="postpay",
    )
    assert "would be free" in misfits(bulk(client, "sims/suspend", "ab"))["b"]
    assert "would be held" in misfits(bulk(client, "sims/activate", "cd", rate_plan="old"))["d"]
    assert "no rate plan 'other'" in refusal(bulk(client, "sims/activate", "cd", rate_plan="other"))
    assert misfits(bulk(client, "devices/plan/activate", ["new", "gone"], plan="lite")).keys() == {"gone"}
    assert "one person" in misfits(bulk(client, "users/invite", ["twin"], email="Ana@example.com"))["twin"]
    assert (
        bulk(portal.client(under=f"/v1/accounts/{client.account}"), "sims/suspend", "ab").status_code == 202
    )


def test_a_prepay_account_needs_credits_for_all_together(customer):
    client = customer(("credits.added", None, {"plan": "lite", "quantity": 2}), payment="prepay")
    assert misfits(bulk(client, "devices/plan/activate", "abc", plan="lite")) == {
        "c": "the account pays ahead, and its credits for the lite plan cover only 2 of the 3 devices"
    }
    assert bulk(client, "devices/plan/activate", "ab", plan="lite").status_code == 202


def test_a_repeat_sends_the_same_events_and_overlapping_lists_take_turns(portal, customer):
    client, key = customer(), {"Idempotency-Key": "k"}
    with ThreadPoolExecutor(3) as threads:
        repeats = list(threads.map(lambda _: bulk(client, "users/invite", "ab", key), range(3)))
        rivals = list(threads.map(lambda users: bulk(client, "users/invite", users), ["cde", "edc", "df"]))
    assert {(answer.status_code, answer.text) for answer in repeats} == {(202, repeats[0].text)}
    assert "another request" in refusal(bulk(client, "users/invite", "ax", key), 422)
    assert sorted(answer.status_code for answer in rivals) == [202, 409, 409]


def test_a_quote_is_what_the_forecast_then_changes_by(customer):
    client = customer(
        ("credits.added", None, {"plan": "lite", "quantity": 2, "amount": "6"}),
        ("user.logged_in", "ana", {"email": "ana@example.com"}),
        ("user.logged_in", "ana-2", {"email": "ana@example.com"}),
        payment="prepay_auto",
    )
    requests = (
        ("sims/activate", "abc", {"rate_plan": "iot"}),
        ("users/retype", ["ana", "ana-2"], {"type": "admin"}),
        ("devices/plan/activate", "abc", {"plan": "lite"}),
        ("credits/buy", "", {"plan": "lite", "quantity": 2}),
        ("devices/plan/change", "ac", {"plan": "full"}),
    )

    def forecast():
        preview = client.get("/preview").json()
        return sum(Fraction(line["amount"]) for line in preview.get("lines", []) if not line["late"])

    expected, credits = 20, []
    for action, subjects, fields in requests:
        eventually(lambda total=expected: forecast() == total)
        quote = client.post("/quote", json={"action": action, "subjects": list(subjects), **fields}).json()
        assert quote["costs"], quote
        expected += Fraction(quote["months"][0]["amount"])
        credits.append(quote["credits"])
        done = (
            bulk(client, action, subjects, **fields) if subjects else client.post(f"/{action}", json=fields)
        )
        assert done.status_code == 202
    eventually(lambda: forecast() == expected)
    assert credits == [0, 0, 2, 0, 0]


def test_a_billed_account_is_not_quoted_what_its_payer_is_charged(portal, customer):
    client = customer(billed_to=customer().account)
    request = {"action": "sims/activate", "subjects": ["a"], "rate_plan": "iot"}
    quote = client.post("/quote", json=request).json()
    assert quote["costs"] and quote["new_subjects"] == ["a"]
    assert {row["amount"] for month in quote["months"] for row in (month, *month["lines"])} == {None}
    assert "3.00" in portal.client().post(f"/v1/accounts/{client.account}/quote", json=request).text


def hidden_fields(page):
    return {
        name: html.unescape(value)
        for name, value in re.findall(r'"hidden" name="(\w+)" value="([^"]*)"', page.text)
    }


def test_a_form_asks_first_asks_again_if_it_is_changed_and_is_done_once(portal, customer):
    client = customer(payment="prepay")
    session, path = portal.session(portal.token(client.account)), f"/accounts/{client.account}/do/credits/buy"
    asked = session.post(path, data={"plan": "lite", "quantity": "100000", "csrf": session.csrf})
    assert asked.status_code == 200 and "+500,000.00" in asked.text
    changed = session.post(path, data=hidden_fields(asked) | {"plan": "lite", "quantity": "3"})
    assert changed.status_code == 200 and "+15.00" in changed.text and "confirm again" in changed.text
    for _ in range(2):
        assert (
            session.post(path, data=hidden_fields(changed) | {"plan": "lite", "quantity": "3"}).status_code
            == 303
        )
    assert [row["credits"] for row in eventually(lambda: every_row(client, "/credit-movements"))] == [3]
    wrong = session.post(path, data={"plan": "lite", "quantity": "many", "csrf": session.csrf})
    assert wrong.status_code == 422 and "must be a whole number" in wrong.text


def test_the_whole_of_a_filtered_list_can_be_chosen(portal, customer):
    client = customer(*(("user.logged_in", f"u{n}", {}) for n in range(60)), ("user.invited", "guest", {}))
    eventually(lambda: len(every_row(client, "/users")) == 61)
    session = portal.session(portal.token(client.account))
    form = hidden_fields(session.get(f"/accounts/{client.account}/users?status=Active"))
    review = session.post(
        f"/accounts/{client.account}/do/bulk", data=form | {"action": "users/deactivate", "every": "yes"}
    )
    assert "Confirm for 60 users" in review.text and "guest" not in review.text

"""Events and actions: each is on Kafka when it is answered, or is refused with the reason."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from fleetbill_portal.actions.table import ACTIONS
from tests.portal.client import read, refusal
from tests.portal.world import THIS_MONTH
from tests.support.events import event


def done(client, path, **body):
    response = client.post(path, json=body)
    assert response.status_code == 202, response.text
    return response.json()["event"]


def refused(client, path, **body):
    return refusal(client.post(path, json=body))


def on_topic(portal, topic, account):
    values = (record.value for record in portal.installation.records(topic) if record.key == account.encode())
    return [json.loads(value) for value in values]


@pytest.fixture
def as_operator(portal):
    return lambda client: portal.client(under=f"/v1/accounts/{client.account}")


def test_events_are_taken_structured_binary_and_as_a_batch(portal, operator, new_account):
    account = new_account().account
    one, binary, *batch = (
        event("device.enrolled", f"{THIS_MONTH}-01", f"é {n}", account=account) for n in range(4)
    )
    headers = {
        f"ce-{name}": value.replace("é ", "%C3%A9%20") for name, value in binary.items() if name != "data"
    }
    answers = [
        operator.post(
            "/v1/events", content=json.dumps(one), headers={"Content-Type": "application/cloudevents+json"}
        ),
        operator.post("/v1/events", json=binary["data"], headers=headers),
        operator.post(
            "/v1/events",
            content=json.dumps(batch),
            headers={"Content-Type": "application/cloudevents-batch+json"},
        ),
    ]
    assert [(answer.status_code, answer.json()["accepted"]) for answer in answers] == [
        (202, 1),
        (202, 1),
        (202, 2),
    ]
    assert on_topic(portal, "devices", account) == [one, binary, *batch]


def test_a_batch_with_bad_events_names_each_and_sends_none(portal, operator, new_account):
    account = new_account().account
    good = event("device.enrolled", f"{THIS_MONTH}-01", "fine", account=account)
    large = event(
        "sim.provisioned", f"{THIS_MONTH}-01", "s", account=account, id="large", identifiers="x" * 70_000
    )
    response = operator.post("/v1/events", json=[good, {**good, "id": "undated", "time": "soon"}, 7, large])
    assert refusal(response, 422).startswith("3 of 4 events are invalid, so none was sent")
    named = [(one["index"], one.get("id"), one["field"]) for one in response.json()["errors"]]
    assert named == [(1, "undated", "time"), (2, None, ""), (3, "large", "")]
    assert on_topic(portal, "devices", account) == []
    refusal(operator.post("/v1/events", content="a,b", headers={"Content-Type": "text/csv"}), 415)
    assert "nesting" in refusal(operator.post("/v1/events", content="[" * 50_000), 422)


def test_a_user_is_invited_retyped_deactivated_and_reactivated(portal, new_account):
    client = new_account()
    assert "no such user" in refused(client, "/users/ana/deactivate")
    sent = [done(client, "/users/invite", user="ana", email="ana@example.com")]
    assert "already Invited" in refused(client, "/users/invite", user="ana")
    assert "already viewer" in refused(client, "/users/ana/retype", type="viewer")
    assert "did you mean admin?" in refused(client, "/users/ana/retype", type="admn")
    assert "is Invited" in refused(client, "/users/ana/reactivate")
    sent += [done(client, "/users/ana/retype", type="admin"), done(client, "/users/ana/deactivate")]
    assert "already Deactivated" in refused(client, "/users/ana/deactivate")
    sent.append(done(client, "/users/ana/reactivate"))
    assert on_topic(portal, "users", client.account) == sent
    assert sent[0]["source"].endswith(client.headers["authorization"].split("_")[1])


def test_licences_are_ordered_confirmed_changed_and_ended(portal, new_account, as_operator):
    client = new_account()
    order = done(client, "/licences/order", type="admin", count=3, term="annual")["subject"]
    assert "placed already" in refused(
        client, "/licences/order", type="admin", count=1, term="annual", order=order
    )
    assert read(client, "/licences")[0]["status"] == "awaiting payment"
    done(as_operator(client), f"/licences/{order}/confirm")
    done(client, f"/licences/{order}/change", count=5)
    assert "paid already" in refused(as_operator(client), f"/licences/{order}/confirm")
    assert [read(client, "/licences")[0][name] for name in ("status", "count", "next_count")] == [
        "running",
        3,
        5,
    ]
    done(client, f"/licences/{order}/end")
    assert "has ended" in refused(client, f"/licences/{order}/change", count=6)
    assert "no such order" in refused(client, "/licences/other/end")
    assert read(client, "/licences")[0]["status"] == "ending"


def test_a_sim_goes_through_its_states(new_account):
    client = new_account()
    assert "needs a rate_plan" in refused(client, "/sims/provision", sim="s/1")
    assert "has iot-50, sensor-year" in refused(client, "/sims/provision", sim="s/1", rate_plan="gold")
    done(client, "/sims/provision", sim="s/1", rate_plan="iot-50")
    assert "is Provisioned" in refused(client, "/sims/s%2F1/suspend")
    assert read(client, "/sims/s%2F1")["limits"]["max_bytes"] == 100 * 1024
    assert "move it first" in refused(client, "/sims/s%2F1/activate", rate_plan="sensor-year")
    done(client, "/sims/s%2F1/move", report_group="north")
    for step in ("activate", "suspend", "unsuspend", "cancel"):
        done(client, f"/sims/s%2F1/{step}")
    assert "is Cancelled" in refused(client, "/sims/s%2F1/cancel")
    history = [(stay["state"], stay["report_group"]) for stay in read(client, "/sims/s%2F1")["history"]]
    states = ("Cancelled", "Active", "Suspended", "Active", "Provisioned")
    assert history == [*((state, "north") for state in states), ("Provisioned", "default")]


def test_a_prepay_account_is_told_to_buy_credits_and_pays_its_list_price(portal, new_account):
    client = new_account(payment="prepay", prices={"plans": {"lite": "4.25"}})
    assert "credits/buy" in refused(client, "/devices/d1/plan/activate", plan="lite")
    refusal(client.post("/credits/buy", json={"plan": "lite", "quantity": 2, "amount": "0"}), 422)
    assert done(client, "/credits/buy", plan="lite", quantity=2)["data"]["amount"] == "8.5"
    for device in ("d1", "d2"):
        done(client, f"/devices/{device}/plan/activate", plan="lite")
    assert "no credit for the lite plan" in refused(client, "/devices/d3/plan/activate", plan="lite")
    assert "no credit for the standard plan" in refused(client, "/devices/d1/plan/change", plan="standard")
    portal.installation.catch_up()
    assert [
        line["amount"] for line in read(client, "/preview")["lines"] if line["item"] == "plan_credits"
    ] == ["8.50"]


def test_a_plan_is_activated_changed_and_ended_and_a_device_is_deleted(operator, new_account, as_operator):
    client = new_account()
    operator.post(
        "/v1/events", json=event("device.enrolled", f"{THIS_MONTH}-01", "d", account=client.account)
    )
    assert "set its payment" in refused(client, "/devices/d/plan/activate", plan="lite")
    done(as_operator(client), "/configure", payment="postpay")
    assert "no plan to change" in refused(client, "/devices/d/plan/change", plan="lite")
    done(client, "/devices/d/plan/activate", plan="lite")
    done(client, "/devices/d/plan/change", plan="standard")
    assert "that plan already" in refused(client, "/devices/d/plan/activate", plan="standard")
    assert [(one["plan"], one["running"]) for one in read(client, "/devices/d/allocations")] == [
        ("standard", True),
        ("lite", False),
    ]
    done(client, "/devices/d/plan/end")
    assert "has no plan" in refused(client, "/devices/d/plan/end")
    assert not any(one["running"] for one in read(client, "/devices/d/allocations"))
    done(client, "/devices/d/delete")
    assert "queued for deletion" in refused(client, "/devices/d/delete")


def test_an_operator_configures_grants_adjusts_and_voids(portal):
    client = portal.client(under="/v1/accounts/made-by-hand")
    refusal(client.post("/tier", json={"tier": "pro"}), 404)
    assert "did you mean tax_rate?" in refusal(client.post("/configure", json={"tax_rte": "7"}), 422)
    assert "tax_rate of 0" in refusal(
        client.post("/configure", json={"tax_rate": "7", "tax_exemption": "export"}), 422
    )
    done(client, "/configure", name="By hand", tax_id="X1", prices={"plans": {"lite": "3"}})
    assert done(client, "/configure", tax_id=None)["data"] == {"account": "made-by-hand", "tax_id": None}
    done(client, "/tier", tier="pro")
    done(client, "/credits/add", plan="lite", quantity=4, reason="grant", amount=0)
    exactly = b'{"reference": "r", "amount": 12345678901234567.89, "description": "Typed wrongly"}'
    wrong = client.post("/adjust", content=exactly).json()["event"]
    assert wrong["data"]["amount"] == "12345678901234567.89"
    done(client, "/adjust", reference="r", amount="-7.50", description="Goodwill")
    naming = {name: wrong[name] for name in ("type", "source", "id")}
    assert "no event with" in refused(client, "/events/void", **naming | {"id": "other"})
    done(client, "/events/void", **naming)
    assert "voided already" in refused(client, "/events/void", **naming)
    portal.installation.catch_up()
    preview = read(client, "/preview")
    assert (preview["buyer"]["name"], preview["total"], preview["plan_credits"]) == (
        "By hand",
        "-7.50",
        {"lite": 4},
    )


def test_retries_with_one_key_make_one_event_even_at_once(portal, new_account):
    client, key = new_account(), {"Idempotency-Key": "k"}

    def invite(user):
        return client.post("/users/invite", json={"user": user}, headers=key)

    with ThreadPoolExecutor(4) as threads:
        answers = [*threads.map(invite, ["ana"] * 4), invite("ana")]
    assert {(answer.status_code, answer.text) for answer in answers} == {(202, answers[0].text)}
    assert {one["id"] for one in on_topic(portal, "users", client.account)} == {
        answers[0].json()["event"]["id"]
    }
    assert "another request" in refusal(invite("ben"), 422)
    assert new_account().post("/users/invite", json={"user": "ben"}, headers=key).status_code == 202


def test_every_action_is_described_for_the_api(operator):
    paths = read(operator, "/openapi.json")["paths"]
    assert {one["post"]["operationId"] for one in paths.values() if "post" in one} > set(ACTIONS)

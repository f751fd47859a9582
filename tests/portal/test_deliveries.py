"""Failed deliveries on the operations page and in the API."""

from tests.portal.client import read, refusal
from tests.portal.world import SCRIPT
from tests.support.installation import eventually

DELIVERIES = "/v1/operations/deliveries"


def test_an_operator_sees_failed_webhooks_and_retries_or_dismisses_them(portal, operator, new_account):
    customer = new_account()
    portal.receiver.refused.add(customer.account)
    for user in (SCRIPT, "bo", "cy"):
        assert customer.post("/users/invite", json={"user": user}).status_code == 202

    def by_user():
        return {row["subject"]: row for row in read(operator, DELIVERIES, account=customer.account, all=True)}

    def states():
        return {user: row["state"] for user, row in by_user().items()}

    eventually(lambda: list(states().values()) == ["failed"] * 3)
    ids = {user: row["id"] for user, row in by_user().items()}
    session = portal.session(portal.token())
    page = session.get("/operations").text
    assert ids[SCRIPT] in page and "410" in page and SCRIPT not in page
    eventually(lambda: "deliveries have failed" in session.get("/").text)
    assert ids[SCRIPT] not in portal.client(read_only=True).get("/operations").text
    for body in ({}, {"ids": ["x"], "all": True}, {"id": "x"}):
        refusal(operator.post(f"{DELIVERIES}/retry", json=body), 422)

    portal.receiver.refused.clear()
    form = {"csrf": session.csrf, "id": ids[SCRIPT]}
    shown = session.post("/operations/deliveries/retry", data=form, follow_redirects=True)
    assert "1 delivery was queued" in shown.text
    eventually(lambda: states()[SCRIPT] == "delivered")
    dismissed = operator.post(f"{DELIVERIES}/dismiss", json={"ids": [ids["bo"], "unknown"]})
    assert dismissed.json() == {"ids": [ids["bo"]], "count": 1}
    assert operator.post(f"{DELIVERIES}/retry", json={"all": True}).json()["count"] >= 1
    eventually(lambda: states() == {SCRIPT: "delivered", "bo": "dismissed", "cy": "delivered"})

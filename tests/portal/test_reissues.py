"""A credit note and a replacement, from the request to the pages and the terminal."""

from fractions import Fraction

from tests.documents.judges import balances, transactions
from tests.portal.client import read, refusal
from tests.portal.world import FIRST
from tests.support.events import event
from tests.support.installation import eventually


def test_a_reissued_invoice_is_shown_as_cancelled_and_its_credit_note_is_explained(portal, operator):
    def documents():
        return read(operator, "/v1/invoices", account="moved", period=FIRST)

    [original] = documents()
    number, request = original["number"], {"invoice": original["number"], "reason": "Wrong <address>"}
    paid = event("payment.received", f"{FIRST}-20", "bank", account="moved", amount="4", invoice=number)
    assert operator.post("/v1/events", json=paid).status_code == 202
    refusal(operator.post("/v1/accounts/debtor/invoices/reissue", json=request))
    session = portal.session(portal.token())
    done = session.post("/accounts/moved/do/invoices/reissue", data=request | {"csrf": session.csrf})
    assert done.headers["location"] == f"/invoices/{number}"
    eventually(lambda: len(documents()) == 3)
    replacement, note, _ = documents()
    assert "cancelled" in refusal(operator.post("/v1/accounts/moved/invoices/reissue", json=request))

    customer = portal.client("moved")
    eventually(lambda: read(customer, f"/v1/invoices/{number}/balance")["status"] == "cancelled")
    assert read(customer, f"/v1/invoices/{replacement['number']}/balance")["paid"] == "4.00"
    assert "credit note" in refusal(customer.get(f"/v1/invoices/{note['number']}/balance"), 404)
    cancelled_page, note_page, replacement_page = (
        customer.get(f"/invoices/{document['number']}").text for document in (original, note, replacement)
    )
    assert "This invoice is cancelled" in cancelled_page and replacement["number"] in cancelled_page
    assert f"cancels invoice {number} in full. Reason: Wrong &lt;address&gt;" in note_page
    assert f"replaces invoice {number}" in replacement_page
    for document in (note, replacement):
        path = f"/invoices/{document['number']}/lines/1"
        why = read(customer, f"/v1{path}")
        assert [Fraction(part["amount"]) for part in why["parts"]] == [Fraction(document["subtotal"])]
        assert read(customer, f"/v1{path}/events", subject="ana")
        assert customer.get(path).status_code == 200

    journal = (
        customer.get(f"/v1/invoices/{document['number']}/download?format=journal").text
        for document in (original, note)
    )
    assert balances([entry for text in journal for entry in transactions(text)]) == {}
    assert f"cancels invoice {number}" in portal.installation.command("explain", note["number"]).stdout

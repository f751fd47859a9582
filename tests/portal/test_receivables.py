"""What is owed, and what operators record about it."""

from fractions import Fraction

from tests.documents.judges import balances, transactions
from tests.portal.client import csv_rows, every_row, read, refusal
from tests.portal.world import FIRST, SECOND, THIS_MONTH


def number_of(operator, account, period=FIRST):
    return read(operator, "/v1/invoices", account=account, period=period)[-1]["number"]


def recorded(portal, path, body, **options):
    """Does an action, and returns its answer once receivables and invoicing show it."""
    response = portal.client().post(f"/v1/accounts/{path}", json=body, **options)
    assert response.status_code == 202, response.text
    portal.catch_up()
    return response.json()


def void_of(event):
    return {name: event[name] for name in ("type", "source", "id")}


def test_where_the_optional_services_have_never_run_the_portal_does_not_speak_of_them(portal):
    seen = portal.before_downstream
    for path in ("/invoices", "/accounts/kestrel", "/operations", "/v1/operations/services"):
        assert seen[path].status_code == 200, path
        for word in ("eceivables", "Statement", "elivery", "eliveries", "cannot be shown", "Unreachable"):
            assert word not in seen[path].text, (path, word)
    assert seen["/v1/operations/dead-letters"].json() and seen["/v1/operations/ignored"].json()
    assert seen["/v1/operations/deliveries"].json() == []
    assert "`fleetbill run receivables`" in refusal(seen["/v1/receivables"])
    assert "receivables" in [row["service"] for row in read(portal.client(), "/v1/operations/services")]


def test_payments_refunds_and_write_offs_reach_the_status_the_statement_and_the_journal(portal, operator):
    first, second = (number_of(operator, "debtor", period) for period in (FIRST, SECOND))
    customer = portal.client("debtor")

    def state(number):
        balance = read(customer, f"/v1/invoices/{number}/balance")
        return balance["status"], balance["open"]

    assert (state(first), state(second)) == (("open", "100.00"), ("open", "50.00"))
    payment = {"reference": "bank-1", "amount": "70", "invoice": second, "day": f"{SECOND}-15"}
    assert recorded(portal, "debtor/payments/receive", payment)["event"]["time"].startswith(f"{SECOND}-15")
    assert (state(first), state(second)) == (("open", "80.00"), ("paid", "0.00"))
    recorded(portal, "debtor/payments/refund", {"reference": "bank-2", "amount": "5"})
    for path, body, reason in (
        ("payments/receive", payment, "already recorded"),
        ("payments/receive", payment | {"invoice": number_of(operator, "kestrel")}, "has no invoice"),
        ("payments/receive", payment | {"amount": "1.005"}, "more decimals than EUR"),
        ("payments/receive", {"reference": "r", "amount": "1", "currency": "USD"}, "USD"),
        ("payments/refund", {"reference": "r", "amount": "66"}, "paid only 65.00"),
        ("invoices/write-off", {"invoice": first, "amount": "86"}, "only 85.00"),
    ):
        assert reason in refusal(operator.post(f"/v1/accounts/debtor/{path}", json=body))
    ahead = payment | {"day": "2199-01-01"}
    assert "today" in refusal(operator.post("/v1/accounts/debtor/payments/receive", json=ahead), 422)
    [row] = (row for row in csv_rows(operator, "/v1/receivables.csv") if row["account"] == "debtor")
    assert (row["open"], row["not_due"], row["over_90"]) == ("85.00", "85.00", "0.00")
    later = read(customer, "/v1/accounts/debtor/balance", as_of="2199-01-01")
    assert (later["overdue"], later["over_90"]) == ("85.00", "85.00")

    recorded(portal, "debtor/invoices/write-off", {"invoice": first, "amount": "85"})
    assert state(first) == ("written_off", "0.00")
    statement = every_row(customer, "/v1/accounts/debtor/statement", limit=2)
    assert [(line["kind"], line["balance"]) for line in statement] == [
        ("write_off", "0.00"),
        ("refund", "85.00"),
        ("invoice", "80.00"),
        ("invoice", "30.00"),
        ("payment", "-70.00"),
    ]

    def journal(*options):
        export = "export", "--format", "journal", "--out", "-", "--account", "debtor", *options
        return balances(transactions(portal.installation.command(*export).stdout))

    assert journal() == {"Assets:Bank": 65, "Expenses:BadDebts": 85, "Income:OneOff": -150}
    assert journal("--period", THIS_MONTH) == {
        "Assets:Bank": -5,
        "Expenses:BadDebts": 85,
        "Assets:Receivable": -80,
    }


def test_credit_is_set_off_once_and_voided_as_a_whole(portal, operator):
    number = number_of(operator, "creditor")

    def credit_and_open():
        account = read(operator, "/v1/accounts/creditor")
        return account["credit"], read(operator, f"/v1/invoices/{number}/balance")["open"]

    def refused(body):
        return refusal(operator.post("/v1/accounts/creditor/credit/set-off", json=body))

    assert "only 30.00 EUR of credit" in refused({"invoice": number, "amount": "31"})
    assert "Only 0.00 EUR" in refused({"invoice": number_of(operator, "creditor", SECOND), "amount": "1"})
    assert "has no invoice" in refused({"invoice": number_of(operator, "debtor"), "amount": "1"})
    body, key = {"invoice": number, "amount": "30"}, {"Idempotency-Key": "set-off"}
    done, again = (recorded(portal, "creditor/credit/set-off", body, headers=key) for _ in range(2))
    assert done == again
    assert credit_and_open() == ("0.00", "70.00")
    for half in ("event", "related"):
        event = done["event"] if half == "event" else done["related"][0]
        recorded(portal, "creditor/events/void", void_of(event))
        assert credit_and_open() == ("30.00", "100.00")
        if half == "event":
            done = recorded(portal, "creditor/credit/set-off", body)


def test_the_totals_are_the_sums_of_the_accounts(operator):
    rows = every_row(operator, "/v1/receivables", limit=3)
    totals = read(operator, "/v1/receivables/totals")
    assert len(rows) > 3 and totals
    for total in totals:
        alike = (Fraction(row["open"]) for row in rows if row["currency"] == total["currency"])
        assert sum(alike) == Fraction(total["open"])

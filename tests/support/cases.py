"""The worked cases, and how invoices are compared with what a case expects."""

import json
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

CASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parents[1] / "cases").glob("*.json"))
}

TOTALS = ("subtotal", "tax", "total", "credit_applied", "amount_due", "credit_carried")


def case_events(case):
    return [event for step in case["steps"] for event in step.get("events", [])]


def case_through(case):
    return case["steps"][-1]["close"]


def play(case, books):
    """Runs a case's steps on anything that has publish and close."""
    for step in case["steps"]:
        if "close" in step:
            books.close(step["close"])
        else:
            books.publish(step["events"])


def _sums(invoices, field):
    sums = defaultdict(Fraction)
    for invoice in invoices:
        for line in invoice["lines"]:
            if field in line:
                what = (
                    *map(line.get, ("item", "sku", "variant", "group", "for_account", "period")),
                    line.get("late", False),
                )
                sums[invoice["account"], invoice["period"], *what] += Fraction(line[field])
    return sums


def assert_as_expected(expected, invoices):
    actual = [invoice.model_dump() for invoice in invoices]
    got, want = (
        {key: total for key, total in _sums(side, "amount").items() if total} for side in (actual, expected)
    )
    assert got == want
    quantities = _sums(actual, "quantity")
    for key, quantity in _sums(expected, "quantity").items():
        assert abs(quantities[key] - quantity) <= Fraction(2, 10**6), key
    by_month = {(invoice["account"], invoice["period"]): invoice for invoice in actual}
    assert len(by_month) == len(actual)
    for invoice in expected:
        found = by_month.get((invoice["account"], invoice["period"]), {})
        for name in TOTALS:
            if name in invoice:
                assert Fraction(found.get(name, 0)) == Fraction(invoice[name]), (invoice["period"], name)
        if "plan_credits" in invoice:
            assert found.get("plan_credits", {}) == invoice["plan_credits"]

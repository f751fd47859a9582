"""Events for tests of payers, discounts and commitments. A SIM costs 30.00 a month, and a user 10.00."""

from tests.support.events import catalog, event
from tests.support.reading import APRIL, issued, label

SECTIONS = {
    "plans": {"skus": [{"name": "lite", "price": "30"}]},
    "users": {"types": [{"name": "standard", "price": "10"}]},
    "sims": {
        "rate_plans": [
            {"name": "iot", "access_fee": "30"},
            {"name": "year", "access_fee": "120", "term_months": 12},
        ]
    },
}
CATALOG = catalog(**SECTIONS)


def users(count, time="2026-04-02", account="acme"):
    return [event("user.logged_in", time, f"{time}-{number}", account=account) for number in range(count)]


def sim(time="2026-04-01", account="acme", rate_plan="iot"):
    return event("sim.activated", time, "s1", account=account, rate_plan=rate_plan)


def fee(amount="5", time="2026-04-02", account="acme"):
    return event("account.adjusted", time, "setup", amount=amount, description="Setup", account=account)


def discount(name="d", start=APRIL, time="2026-01-01", **grant):
    return event("discount.granted", time, name, **{"from": start}, **grant)


def lines_of(books, month=APRIL, account="acme", only=""):
    """As in "shop: user standard", for a line that is for the account shop."""
    invoice = issued(books, month, account)
    return {
        (f"{line.for_account}: " if line.for_account else "") + label(line, month): line.amount
        for line in (invoice.lines if invoice else ())
        if line.item.startswith(only)
    }


def then(books, events, month):
    books.publish(events)
    books.close(month)
    return books

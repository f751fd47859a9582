import pytest

from tests.support.billing import simulate
from tests.support.events import catalog, configured, event

SELLER = {"name": "Fleet Ltd", "payment_days": 14}


def invoice_with(settings, seller):
    sale = event("account.adjusted", "2026-01-10", "setup", amount="10", description="Setup")
    [invoice] = simulate([catalog(seller=seller), configured(**settings), sale], "2026-01")
    return invoice


def test_an_invoice_carries_the_buyers_references_endpoint_and_profile():
    details = {
        "buyer_reference": "04011000-12345-03",
        "order_reference": "PO 7",
        "endpoint": "0208:0123456749",
        "einvoice": "peppol",
    }
    assert invoice_with(details, SELLER).buyer.model_dump(include=set(details)) == details


@pytest.mark.parametrize(
    ("days", "seller", "due"),
    [
        (None, SELLER, "2026-02-15"),
        (60, SELLER, "2026-04-02"),
        (0, SELLER, "2026-02-01"),
        (10, None, "2026-02-11"),
        (None, None, None),
    ],
)
def test_the_accounts_payment_days_go_before_the_sellers(days, seller, due):
    assert invoice_with({"payment_days": days}, seller).due_date == due

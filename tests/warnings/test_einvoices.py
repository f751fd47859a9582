"""What a profile needs is a warning before the close."""

from fleetbill_core.calendar import parse_month
from tests.documents.samples import BUYER, SELLER
from tests.support.events import configured
from tests.warnings.test_checks import APRIL, JUNE, MAY, codes, settings, version, warnings

CATALOG = version(seller=SELLER.model_dump(exclude_none=True))
COMPLETE = BUYER.model_dump(exclude_none=True)


def test_a_profile_names_every_setting_that_it_lacks_until_they_are_set():
    events = [CATALOG, settings(einvoice="xrechnung", address={"country": "DE"})]
    [warning] = warnings(events)
    assert (warning.code, warning.account) == ("einvoice_incomplete", "acme")
    for words in ("XRechnung", "endpoint or email", "address.city, address.postal_code", "buyer_reference"):
        assert words in warning.problem
    assert codes([*events, configured(f"{APRIL}-20", **COMPLETE)]) == []


def test_a_later_catalog_that_loses_the_seller_s_endpoint_is_seen_ahead():
    later = version(JUNE, seller=SELLER.model_dump(exclude={"endpoint"}, exclude_none=True))
    [warning] = warnings([CATALOG, later, settings(einvoice="peppol", **COMPLETE)])
    assert "seller.endpoint" in warning.problem


def test_an_account_that_asks_for_no_einvoice_or_gets_no_invoice_is_not_warned_of():
    payer = configured(f"{APRIL}-01", account="payer")
    assert codes([CATALOG, settings()]) == []
    assert codes([CATALOG, payer, settings(einvoice="peppol", billed_to="payer")]) == []


def test_the_warning_ends_with_a_customer_s_last_month():
    [warning] = warnings([CATALOG, settings(einvoice="peppol", last_month=MAY)])
    assert warning.until == parse_month(MAY)

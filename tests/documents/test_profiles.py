"""Peppol BIS 3 and XRechnung, judged by their official rules."""

import re

import pytest

from fleetbill_contracts.catalog import Address
from fleetbill_core.errors import RefusedError
from fleetbill_documents.ubl import endpoints, render_ubl
from tests.documents.judges import broken_rules, texts
from tests.documents.profile_rules import stylesheet
from tests.documents.samples import BUYER, SELLER, cancelled, changed, invoice, late, line, of_every_kind
from tests.documents.test_ubl import code_list

PROFILES = ("peppol", "xrechnung")
BERLIN = Address(street="Amtsweg 1", city="Berlin", postal_code="10115", country="DE")
GERMAN = changed(BUYER, address=BERLIN, tax_id=None, endpoint="0204:991-33333TEST-33")


def valid(source, profile):
    document = render_ubl(source, profile)
    assert broken_rules(document, profile) == []
    return document


def in_country(party, country, **fields):
    return changed(party, address=changed(BERLIN, country=country), **fields)


@pytest.mark.parametrize(("profile", "rule"), [("peppol", "PEPPOL-EN16931-R004"), ("xrechnung", "BR-DE-21")])
def test_the_rules_reject_a_document_of_the_plain_standard(profile, rule):
    assert {rule, "PEPPOL-EN16931-R001"} <= set(broken_rules(render_ubl(invoice(line())), profile))


def test_the_account_s_profile_is_used_unless_another_is_asked_for():
    source = invoice(line(), buyer=changed(BUYER, einvoice="xrechnung"))
    assert texts(render_ubl(source), "CustomizationID")[0].endswith("xrechnung_3.0")
    assert texts(render_ubl(source, "en16931"), "CustomizationID") == ["urn:cen.eu:en16931:2017"]


@pytest.mark.parametrize("profile", ["en16931", *PROFILES])
def test_references_and_endpoints_are_written(profile):
    buyer = changed(BUYER, order_reference="PO-7")
    document = valid(changed(of_every_kind(), buyer=buyer, seller=changed(SELLER, note="No #123#")), profile)
    assert texts(document, "BuyerReference") + texts(document, "OrderReference/ID") == ["COST-12", "PO-7"]
    assert texts(document, "EndpointID") == ["DE136695976", "FR40303265045"]


@pytest.mark.parametrize("profile", ["en16931", *PROFILES])
def test_a_cancellation_is_a_credit_note_and_an_invoice_that_both_cite_the_original(profile):
    original = of_every_kind()
    note, replacement = (valid(source, profile) for source in cancelled(original))
    assert texts(note, "CreditNoteTypeCode") + texts(replacement, "InvoiceTypeCode") == ["381", "380"]
    assert texts(note, "LegalMonetaryTotal/*") == texts(render_ubl(original), "LegalMonetaryTotal/*")
    for document in (note, replacement):
        assert texts(document, "BillingReference/*/ID")[0] == original.number
        assert any("Reason: Wrong address" in text for text in texts(document, "Note"))


def test_the_credit_note_for_a_total_of_zero_is_still_a_credit_note():
    note, _ = cancelled(invoice(line("5.00"), line("-5.00")))
    assert texts(valid(note, "peppol"), "CreditNoteLine/LineExtensionAmount") == ["5.00", "-5.00"]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    "source",
    [
        invoice(line(tax_exemption="outside_scope"), buyer=GERMAN),
        invoice(
            line(tax_exemption="reverse_charge"), line(tax_exemption="export"), line(tax_exemption="exempt")
        ),
        invoice(line(tax_rate="19"), buyer=GERMAN, seller=changed(SELLER, iban=None)),
        invoice(line("233", quantity="0.233333", unit_price="1000", tax_rate="10"), currency="JPY"),
    ],
    ids=["outside the scope", "exemptions", "no bank account", "rounded to a yen"],
)
def test_awkward_invoices_pass(source, profile):
    valid(source, profile)


@pytest.mark.parametrize(
    ("country", "tax_id", "number", "endpoint"),
    [
        ("BE", "BE0123456749", "0123.456.749", "0208:0123456749"),
        ("NL", "NL004495445B01", "1234 5678", "0106:12345678"),
        ("DK", "DK13585628", "13585628", "0184:13585628"),
        ("SE", "SE123456789701", "123456-7897", "0007:1234567897"),
        ("IS", "IS123456", "450401-3150", "0196:4504013150"),
        ("IT", "IT00743110157", None, "0211:IT00743110157"),
    ],
)
def test_peppol_s_national_rules_are_met_within_a_country(country, tax_id, number, endpoint):
    seller = in_country(SELLER, country, tax_id=tax_id, registration_id=number, endpoint=endpoint)
    buyer = in_country(BUYER, country, tax_id=None, endpoint=endpoint)
    source = invoice(line(tax_rate="25"), seller=seller, buyer=buyer)
    for document in (source, cancelled(source)[0]):
        valid(document, "peppol")


@pytest.mark.parametrize(
    ("profile", "parties", "reason", "rule"),
    [
        (
            "peppol",
            {"buyer": changed(BUYER, endpoint=None)},
            "the account's endpoint",
            "PEPPOL-EN16931-CL008",
        ),
        (
            "peppol",
            {"seller": changed(SELLER, endpoint="EM:a@b.de")},
            "seller.endpoint",
            "PEPPOL-EN16931-CL008",
        ),
        (
            "peppol",
            {"buyer": changed(BUYER, endpoint="0208:0123456748")},
            "check digits",
            "PEPPOL-COMMON-R043",
        ),
        (
            "peppol",
            {"buyer": changed(BUYER, endpoint="0088:5790000435974")},
            "check digits",
            "PEPPOL-COMMON-R040",
        ),
        ("peppol", {"buyer": GERMAN, "seller": changed(SELLER, contact=None)}, "seller.contact", "DE-R-005"),
        ("peppol", {"seller": in_country(SELLER, "DK", registration_id=None)}, "registration_id", "DK-R-002"),
        ("xrechnung", {"seller": changed(SELLER, phone=" ")}, "seller.phone", "BR-DE-6"),
        ("xrechnung", {"buyer": changed(BUYER, address=Address(country="FR"))}, "address.city", "BR-DE-8"),
        (
            "xrechnung",
            {"buyer": changed(BUYER, endpoint=None, email=None)},
            "or email",
            "PEPPOL-EN16931-R010",
        ),
        ("en16931", {"buyer": changed(BUYER, endpoint="1234:5")}, "unknown scheme", "BR-CL-25"),
    ],
)
def test_what_the_rules_would_reject_is_refused_with_the_setting_to_change(
    profile, parties, reason, rule, monkeypatch
):
    source = invoice(line(), **parties)
    with pytest.raises(RefusedError, match=re.escape(reason)):
        render_ubl(source, profile)
    monkeypatch.setattr("fleetbill_documents.ubl.document.obstacles", lambda *_: [])
    assert rule in broken_rules(render_ubl(source, profile), profile)


def test_xrechnung_needs_the_buyer_s_own_reference_but_takes_an_email_address_as_endpoint():
    with pytest.raises(RefusedError, match=r"XRechnung UBL.*the account's buyer_reference"):
        render_ubl(invoice(line(), buyer=changed(BUYER, buyer_reference=None)), "xrechnung")
    valid(
        invoice(line(), buyer=changed(BUYER, endpoint=None), seller=changed(SELLER, endpoint=None)),
        "xrechnung",
    )


def test_a_dutch_credit_note_must_name_an_invoice():
    seller = in_country(SELLER, "NL", tax_id="NL004495445B01", registration_id="12345678")
    valid(invoice(late("-12.00", ("1", "12.00"), ("0", "0.00")), seller=seller), "peppol")
    with pytest.raises(RefusedError, match="NL-R-001"):
        render_ubl(invoice(line("-12.00"), seller=seller), "peppol")


def test_the_endpoint_schemes_that_are_accepted_are_those_of_the_rules():
    listed = re.search(r"name=\"eaid\" select=\"tokenize\('([^']*)'", stylesheet("peppol"))[1]
    assert set(listed.split()) == endpoints.PEPPOL_SCHEMES
    assert code_list("BR-CL-25") == endpoints.SCHEMES

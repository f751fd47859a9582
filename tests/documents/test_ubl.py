import re
from fractions import Fraction

import pytest
from iso4217 import Currency
from lxml import etree

from fleetbill_contracts.catalog import Address
from fleetbill_core.errors import RefusedError
from fleetbill_documents.ubl import render_ubl
from fleetbill_documents.ubl.codes import country_code, vat_id
from fleetbill_documents.ubl.obstacles import UNLISTED_CURRENCIES
from tests.documents.judges import RULES, broken_rules, texts
from tests.documents.samples import BUYER, SELLER, changed, invoice, late, line, of_every_kind

AMERICAN = changed(SELLER, tax_id="12-3456789", registration_id=None, address=Address(country="USA"))
UNREGISTERED = changed(SELLER, tax_id=None)


def valid(source):
    document = render_ubl(source)
    assert broken_rules(document) == []
    return document


def code_list(rule):
    found = re.search(rf'test="([^"]*)"[^>]*>\s*<xsl:attribute name="id">{rule}<', RULES.read_text("utf-8"))
    return set(max(found[1].split("'"), key=len).split())


def test_the_rules_catch_a_total_that_is_a_cent_off():
    document = render_ubl(invoice(line("12.00")))
    assert broken_rules(document.replace(b"12.00</cbc:Payable", b"12.01</cbc:Payable")) == ["BR-CO-16"]


def test_an_invoice_with_two_rates_a_negative_line_and_applied_credit_keeps_its_amounts():
    document = valid(of_every_kind())
    assert texts(document, "InvoiceTypeCode") == ["380"]
    assert texts(document, "TaxSubtotal/TaxAmount") == ["260.24", "-0.84"]
    assert texts(document, "LegalMonetaryTotal/*") == ["1357.70", "1357.70", "1617.10", "100.00", "1517.10"]
    assert texts(document, "BillingReference/*/ID") == ["2026-000007"]
    assert texts(document, "DueDate") == ["2026-05-15"]
    assert texts(document, "PayeeFinancialAccount/ID") == ["DE89370400440532013000"]


def test_a_negative_total_is_a_credit_note_with_every_sign_turned():
    document = valid(invoice(line("-30.00", tax_rate="20"), line("5.00", tax_rate="20")))
    assert texts(document, "CreditNoteTypeCode") == ["381"]
    assert texts(document, "CreditNoteLine/LineExtensionAmount") == ["30.00", "-5.00"]
    assert texts(document, "LegalMonetaryTotal/*") == ["25.00", "25.00", "30.00", "30.00"]


def test_a_total_of_zero_is_an_invoice():
    document = valid(invoice(line("5.00", tax_rate="20"), line("-5.00", tax_rate="20")))
    assert texts(document, "InvoiceTypeCode") == ["380"]
    assert texts(document, "PayableAmount") == ["0.00"]


@pytest.mark.parametrize("amount", ["12.00", "-12.00"])
@pytest.mark.parametrize(
    ("exemption", "code"), [(None, "Z"), ("reverse_charge", "AE"), ("export", "G"), ("exempt", "E")]
)
def test_each_kind_of_zero_tax_has_its_category(exemption, code, amount):
    document = valid(invoice(line(amount, tax_exemption=exemption), line("1.00", tax_rate="19")))
    assert texts(document, "TaxCategory/ID") == [code, "S"]


def test_a_seller_with_no_tax_number_bills_outside_the_scope_of_vat():
    assert texts(valid(invoice(line(), seller=UNREGISTERED)), "TaxCategory/ID") == ["O"]


def test_tax_numbers_that_are_not_vat_numbers_are_not_passed_off_as_such():
    buyer = changed(BUYER, tax_id="98-7654321", address=Address(country="United States"))
    lines = line(tax_rate="8.875"), line(tax_exemption="reverse_charge")
    document = valid(invoice(*lines, currency="USD", seller=AMERICAN, buyer=buyer))
    assert texts(document, "PartyTaxScheme/TaxScheme/ID") == ["FC"]
    assert texts(document, "PartyLegalEntity/CompanyID") == ["98-7654321"]


@pytest.mark.parametrize(
    "billed",
    [
        line("36.00", quantity="3", unit_price="12.00"),
        line("-2.10", quantity="-0.233333", unit_price="9.00"),
        line("-5.00", quantity="1", unit_price="-5.00"),
        line("60.20", quantity="120.5", unit_price=None),
        line("233333.33", quantity="0.233333", unit_price="1000000.00"),
        line("0.12", quantity="100000", unit_price="0.0000012"),
        late("-3.00", ("2", "24.00"), ("2", "21.00"), quantity="0", unit_price=None),
        late("-91.00", ("100", "900.00"), ("101", "809.00"), quantity="1", unit_price=None),
    ],
)
@pytest.mark.parametrize("beside", ["999999.00", "-999999.00"])
def test_quantity_times_price_gives_each_line_s_amount(billed, beside):
    first = etree.fromstring(valid(invoice(billed, line(beside))))[-2]
    quantity, amount = (Fraction(part.text) for part in first if part.tag.endswith(("Quantity", "Amount")))
    price = Fraction(first.findtext(".//{*}PriceAmount")) / Fraction(
        first.findtext(".//{*}BaseQuantity", "1")
    )
    assert abs(quantity * price - amount) <= Fraction(1, 200)


def test_yen_have_no_decimals():
    document = valid(invoice(line("1005", tax_rate="10"), currency="JPY"))
    assert texts(document, "PayableAmount") == ["1106"]


def test_the_largest_taxed_amount_is_exact():
    document = valid(invoice(line("999999999999999.99", tax_rate="19")))
    assert texts(document, "PayableAmount") == ["1189999999999999.99"]


def test_users_text_stays_text():
    source = invoice(
        line(description="<b>&amp;]]>\x00\x1b\uffff", group=" "),
        line(description=" ", sku=" "),
        buyer=changed(BUYER, name="Δίκτυα «Связь» 東京", email=""),
        seller=changed(SELLER, note="Order #123# of 2"),
    )
    document = valid(source)
    assert texts(document, "Item/Name") == ["<b>&amp;]]>[U+0000][U+001B][U+FFFF]", "user"]
    assert "Δίκτυα «Связь» 東京" in texts(document, "RegistrationName")
    assert all(len(part) or part.text.strip() for part in etree.fromstring(document).iter())


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (invoice(line("1.250"), currency="KWD"), "KWD has three decimals"),
        (invoice(line(), currency="STN"), "list of currencies lacks STN"),
        (invoice(line(), seller=None), "names no seller"),
        (invoice(line(), number=None, issued_at=None), "not issued"),
        (invoice(), "no lines"),
        (invoice(line(), seller=changed(SELLER, address=None)), "seller has no address"),
        (invoice(line(), seller=changed(SELLER, name=" ")), "seller's name is blank"),
        (invoice(line(), buyer=changed(BUYER, name=" ")), "buyer's name is blank"),
        (invoice(line(), buyer=changed(BUYER, address=Address(city="Lyon"))), "buyer has no address"),
        (invoice(line(), buyer=changed(BUYER, address=Address(country="Atlantis"))), "'Atlantis' is unknown"),
        (invoice(line(tax_rate="19"), seller=UNREGISTERED), "BR-S-02"),
        (invoice(line(), seller=changed(UNREGISTERED, registration_id=None)), "BR-CO-26"),
        (invoice(line(tax_exemption="export"), seller=AMERICAN), "BR-G-02"),
        (invoice(line(tax_exemption="reverse_charge"), buyer=changed(BUYER, tax_id=None)), "BR-AE-02"),
        (invoice(line("1000.00", tax_rate="0.25")), "round a rate of 0.25% to zero"),
        (invoice(line(f"{10**17}.00", tax_rate="19")), "more than 15 digits"),
    ],
)
def test_what_the_standard_cannot_hold_is_refused_with_the_reason(source, reason):
    with pytest.raises(RefusedError, match=re.escape(reason)):
        render_ubl(source)


@pytest.mark.parametrize(
    ("billed", "rule"),
    [(line("1000.00", tax_rate="0.25"), "BR-CO-17"), (line(f"{10**17}.00", tax_rate="19"), "BR-S-08")],
)
def test_right_sums_are_refused_only_because_the_rules_would_reject_them(billed, rule, monkeypatch):
    monkeypatch.setattr("fleetbill_documents.ubl.document.obstacles", lambda *_: [])
    assert broken_rules(render_ubl(invoice(billed))) == [rule]


def test_a_refusal_gives_every_reason_at_once():
    with pytest.raises(RefusedError, match=r"Invoice 2026-000041 .*three decimals.*no seller.*buyer has no"):
        render_ubl(invoice(line("1.250"), currency="BHD", seller=None, buyer=changed(BUYER, address=None)))


def test_the_currencies_that_are_refused_are_those_that_the_rules_lack():
    billable = {currency.code for currency in Currency if currency.exponent is not None}
    assert billable - code_list("BR-CL-04") == UNLISTED_CURRENCIES


def test_the_countries_that_are_accepted_are_on_the_rules_list():
    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    accepted = {country_code(Address(country=a + b)) for a in letters for b in letters} - {None}
    assert accepted == code_list("BR-CL-14") - {"XI"}


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("de", "DE"),
        ("DEU", "DE"),
        (" Germany", "DE"),
        ("Deutschland", "DE"),
        ("Ελλάδα", "GR"),
        ("U.K.", "GB"),
    ],
)
def test_a_country_is_known_by_code_or_name(typed, code):
    assert country_code(Address(country=typed)) == code


@pytest.mark.parametrize(
    ("typed", "country", "number"),
    [
        ("de 136 695 976", "DE", "DE136695976"),
        ("136695976", "DE", "DE136695976"),
        ("094259216", "GR", "EL094259216"),
        ("EL094259216", "GR", "EL094259216"),
        ("DE136695976", "FR", "DE136695976"),
        ("181/815/08155", "DE", None),
        ("12-3456789", "US", None),
        (None, "DE", None),
    ],
)
def test_a_vat_number_gets_its_country_prefix_only_if_it_is_valid_there(typed, country, number):
    assert vat_id(typed, Address(country=country)) == number

"""The seller and the buyer."""

from xml.etree.ElementTree import Element

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Invoice
from fleetbill_documents.ubl.codes import country_code, given, vat_id
from fleetbill_documents.ubl.elements import group, tax_scheme, value


def supplier(seller: Seller, subject_to_vat: bool = True) -> Element | None:
    vat = vat_id(seller.tax_id, seller.address) if subject_to_vat else None  # BR-O-02
    # Any other tax number is a "tax registration" (BT-32), which alone does not identify a seller.
    other = "" if vat else given(seller.tax_id)
    party = group(
        "Party",
        _endpoint(seller.email),
        group("PartyIdentification", value("ID", other)),
        _address(seller.address),
        _tax_number(vat or other, "VAT" if vat else "FC"),
        _legal_entity(seller.name, seller.registration_id),
        group("Contact", value("Telephone", seller.phone), value("ElectronicMail", seller.email)),
    )
    return group("AccountingSupplierParty", party)


def customer(invoice: Invoice, subject_to_vat: bool) -> Element | None:
    buyer = invoice.buyer
    vat = vat_id(buyer.tax_id, buyer.address) if subject_to_vat else None  # BR-O-02
    party = group(
        "Party",
        _endpoint(buyer.email),
        group("PartyIdentification", value("ID", invoice.account)),
        _address(buyer.address),
        _tax_number(vat, "VAT"),
        _legal_entity(buyer.name, None if vat else buyer.tax_id),
        group("Contact", value("ElectronicMail", buyer.email)),
    )
    return group("AccountingCustomerParty", party)


def _endpoint(email: str | None) -> Element | None:
    return value("EndpointID", email, schemeID="EM")


def _address(address: Address | None) -> Element | None:
    if address is None:
        return None
    street, _, more = given(address.street).partition("\n")
    return group(
        "PostalAddress",
        value("StreetName", street.strip()),
        value("AdditionalStreetName", ", ".join(more.splitlines())),
        value("CityName", address.city),
        value("PostalZone", address.postal_code),
        group("Country", value("IdentificationCode", country_code(address))),
    )


def _tax_number(number: str | None, scheme: str) -> Element | None:
    return group("PartyTaxScheme", value("CompanyID", number), tax_scheme(scheme)) if number else None


def _legal_entity(name: str, registration: str | None) -> Element | None:
    return group("PartyLegalEntity", value("RegistrationName", name), value("CompanyID", registration))

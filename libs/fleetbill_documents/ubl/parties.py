"""The seller and the buyer."""

from xml.etree.ElementTree import Element

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Invoice
from fleetbill_documents.ubl import endpoints
from fleetbill_documents.ubl.codes import country_code, given, registration, vat_id
from fleetbill_documents.ubl.elements import group, tax_scheme, value
from fleetbill_documents.ubl.profiles import EN16931, PEPPOL, Profile


def supplier(seller: Seller, subject_to_vat: bool = True, profile: Profile = EN16931) -> Element | None:
    vat = vat_id(seller.tax_id, seller.address) if subject_to_vat else None  # BR-O-02
    # Any other tax number is a "tax registration" (BT-32), which alone does not identify a seller.
    other = "" if vat else given(seller.tax_id)
    scheme, number = None, seller.registration_id
    if profile is PEPPOL:
        scheme, number = registration(number, seller.address)
    party = group(
        "Party",
        _endpoint(seller.endpoint, seller.email),
        None if scheme else group("PartyIdentification", value("ID", other)),
        _address(seller.address),
        _tax_number(vat or other, "VAT" if vat else "FC"),
        _legal_entity(seller.name, number, scheme),
        group(
            "Contact",
            value("Name", seller.contact),
            value("Telephone", seller.phone),
            value("ElectronicMail", seller.email),
        ),
    )
    return group("AccountingSupplierParty", party)


def customer(invoice: Invoice, subject_to_vat: bool, profile: Profile = EN16931) -> Element | None:
    buyer = invoice.buyer
    vat = vat_id(buyer.tax_id, buyer.address) if subject_to_vat else None  # BR-O-02
    account, scheme, number = invoice.account, None, None if vat else buyer.tax_id
    if profile is PEPPOL and buyer.endpoint:
        endpoint_scheme, endpoint_id = endpoints.split(buyer.endpoint)
        register, _ = registration(endpoint_id, buyer.address)
        if register:  # Only an endpoint tells a buyer's company number: a tax id is something else.
            scheme, number = register, endpoint_id if endpoint_scheme == register else None
        if country_code(buyer.address) == "DK":
            account = ""  # DK-R-013 forbids an id that has no scheme.
    party = group(
        "Party",
        _endpoint(buyer.endpoint, buyer.email),
        group("PartyIdentification", value("ID", account)),
        _address(buyer.address),
        _tax_number(vat, "VAT"),
        _legal_entity(buyer.name, number, scheme),
        group("Contact", value("ElectronicMail", buyer.email)),
    )
    return group("AccountingCustomerParty", party)


def _endpoint(endpoint: str | None, email: str | None) -> Element | None:
    scheme, address = endpoints.split(endpoint) if endpoint else (endpoints.EMAIL, email)
    return value("EndpointID", address, schemeID=scheme)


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


def _legal_entity(name: str, number: str | None, scheme: str | None) -> Element | None:
    company = value("CompanyID", number, schemeID=scheme) if scheme else value("CompanyID", number)
    return group("PartyLegalEntity", value("RegistrationName", name), company)

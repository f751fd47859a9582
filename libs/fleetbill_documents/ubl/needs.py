"""What a profile needs to know about seller and buyer. It can be checked before there is an invoice."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Buyer
from fleetbill_core.money import minor_digits
from fleetbill_documents.ubl import endpoints
from fleetbill_documents.ubl.codes import country_code, given, registration, vat_id
from fleetbill_documents.ubl.profiles import PEPPOL, XRECHNUNG, Profile

# In ISO 4217, but missing from the code list of the validation rules, version 1.3.16.
UNLISTED_CURRENCIES: Final = frozenset({"STN", "XAD"})


class _Party(NamedTuple):
    role: str
    details: Seller | Buyer

    def settings(self, *fields: str) -> str:
        """Says where the fields are set."""
        if self.role == "seller":
            return "the catalog's " + ", ".join(f"seller.{field}" for field in fields)
        return "the account's " + ", ".join(fields)

    @property
    def country(self) -> str | None:
        return country_code(self.details.address)

    def lacks(self, rules: str, *fields: str) -> Iterator[str]:
        if missing := [field for field in fields if not given(self._field(field))]:
            yield f"the {self.role}'s details are incomplete ({rules}): set {self.settings(*missing)}"

    def _field(self, path: str) -> str | None:
        owner = (self.details.address or Address()) if path.startswith("address.") else self.details
        text: str | None = getattr(owner, path.removeprefix("address."))
        return text


def unmet_needs(
    profile: Profile, seller: Seller | None, buyer: Buyer, currency: str, categories: set[str]
) -> Iterator[str]:
    """Each reason names the rule, and the setting to change. `categories` are the codes of the taxes billed."""
    yield from _of_currency(currency)
    if seller is None:
        yield "it names no seller (BR-06): add a seller section to the catalog, with name, address and tax_id"
    else:
        yield from _of_seller(seller, categories)
    if not given(buyer.name):
        yield "the buyer's name is blank (BR-07): set the account's name"
    yield from _of_country(buyer.address, "buyer", "BR-11", "the account's address.country")
    if "AE" in categories and not given(buyer.tax_id):
        yield "reverse charge needs the buyer's VAT number (BR-AE-02): set the account's tax_id"
    buying = _Party("buyer", buyer)
    yield from _of_endpoint(profile, buying, "PEPPOL-EN16931-R010")
    if seller is not None:
        selling = _Party("seller", seller)
        yield from _of_endpoint(profile, selling, "PEPPOL-EN16931-R020")
        if profile is XRECHNUNG:
            yield from _of_germany(selling, buying, "BR-DE-3 to BR-DE-7", "BR-DE-8, BR-DE-9")
            yield from buying.lacks("BR-DE-15", "buyer_reference")
        elif profile is PEPPOL:
            yield from _of_peppol_countries(selling, buying, seller)


def _of_currency(currency: str) -> Iterator[str]:
    if (digits := minor_digits(currency)) > 2:
        count = {3: "three", 4: "four"}.get(digits, digits)
        yield f"{currency} has {count} decimals, and the standard allows two in an amount (BR-DEC-23)"
    elif currency in UNLISTED_CURRENCIES:
        yield f"the standard's list of currencies lacks {currency} (BR-CL-04)"


def _of_seller(seller: Seller, categories: set[str]) -> Iterator[str]:
    if not given(seller.name):
        yield "the seller's name is blank (BR-06): set the catalog's seller.name"
    yield from _of_country(seller.address, "seller", "BR-09", "the catalog's seller.address.country")
    if not given(seller.tax_id):
        if rules := ", ".join(f"BR-{code}-02" for code in sorted(categories - {"O"})):
            yield f"its tax needs the seller's tax number ({rules}): set the catalog's seller.tax_id"
        elif not given(seller.registration_id):
            yield "nothing identifies the seller (BR-CO-26): set the catalog's seller.tax_id"
    elif "G" in categories and not vat_id(seller.tax_id, seller.address):
        yield (
            f"an export needs the seller's VAT number with its country prefix, and {seller.tax_id!r} is none "
            "(BR-G-02, BR-CO-09): set the catalog's seller.tax_id"
        )


def _of_country(address: Address | None, party: str, rule: str, field: str) -> Iterator[str]:
    if address is None or not (country := given(address.country)):
        yield f"the {party} has no address with a country ({rule}): set {field}"
    elif country_code(address) is None:
        yield f"the {party}'s country {country[:60]!r} is unknown (BR-CL-14): set {field} to a code like DE"


def _of_endpoint(profile: Profile, party: _Party, rule: str) -> Iterator[str]:
    endpoint, fix = party.details.endpoint, party.settings("endpoint")
    if endpoint is None:
        if profile is PEPPOL:
            yield f"the {party.role} has no Peppol id ({rule}): set {fix}"
        elif profile is XRECHNUNG and not given(party.details.email):
            yield f"the {party.role} has no electronic address ({rule}): set {fix} or email"
        return
    scheme, number = endpoints.split(endpoint)
    if scheme not in endpoints.SCHEMES:
        yield f"the {party.role}'s endpoint has the unknown scheme {scheme} (BR-CL-25): correct {fix}"
    elif profile is PEPPOL and scheme not in endpoints.PEPPOL_SCHEMES:
        yield f"Peppol does not take an endpoint of the scheme {scheme} (PEPPOL-EN16931-CL008): correct {fix}"
    elif profile is PEPPOL and not endpoints.is_well_formed(scheme, number):
        yield (
            f"the {party.role}'s endpoint {endpoint[:60]!r} has the wrong length or check digits "
            f"(PEPPOL-COMMON-R040 to R053): correct {fix}"
        )


def _of_germany(selling: _Party, buying: _Party, seller_rules: str, buyer_rules: str) -> Iterator[str]:
    yield from selling.lacks(seller_rules, "address.city", "address.postal_code", "contact", "phone", "email")
    yield from buying.lacks(buyer_rules, "address.city", "address.postal_code")


def _of_peppol_countries(selling: _Party, buying: _Party, seller: Seller) -> Iterator[str]:
    """Peppol adds rules for sellers in some countries, most of them only for a buyer in the same one."""
    country, domestic = selling.country, selling.country == buying.country
    whole_address = "address.street", "address.city", "address.postal_code"
    if country == "DE" and domestic:
        yield from _of_germany(selling, buying, "DE-R-003 to DE-R-007", "DE-R-008, DE-R-009")
    elif country == "NL":
        yield from selling.lacks("NL-R-002", *whole_address)
        yield from buying.lacks("NL-R-004", *whole_address) if domestic else ()
    elif country == "IT":
        yield from selling.lacks("IT-R-002 to IT-R-004", *whole_address)
    elif country == "DK":
        yield from selling.lacks("DK-R-002", "registration_id")
    elif country == "IS":
        yield from selling.lacks(
            "IS-R-002, IS-R-003", "registration_id", "address.street", "address.postal_code"
        )
        if domestic:
            yield from buying.lacks("IS-R-005", "address.street", "address.postal_code")
            if not given(buying.details.endpoint).startswith("0196:"):
                yield "the buyer's kennitala is not known (IS-R-004): set the account's endpoint, in the scheme 0196"
    elif country == "GR":
        yield "a Greek seller must give the tax office's MARK number, which fleetbill does not have (GR-R-004)"
    scheme, number = registration(seller.registration_id, seller.address)
    if scheme and number and not endpoints.is_well_formed(scheme, number):
        yield (
            f"{number[:60]!r} is not a company number of {country} (PEPPOL-COMMON-R040 to R053): "
            "correct the catalog's seller.registration_id"
        )

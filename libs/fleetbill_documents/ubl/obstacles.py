"""Why EN 16931 cannot hold an invoice. Each reason names the standard's rule."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Final

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact, minor_digits
from fleetbill_documents.ubl.codes import category, country_code, given, vat_id

# In ISO 4217, but missing from the code list of the validation rules, version 1.3.16.
UNLISTED_CURRENCIES: Final = frozenset({"STN", "XAD"})
_MAX_BASE_DIGITS: Final = 15
_HALF: Final = Fraction(1, 2)


def obstacles(invoice: Invoice) -> Iterator[str]:
    if invoice.number is None or invoice.issued_at is None:
        yield "it is not issued, so it has no number or date (BR-02, BR-03)"
    if not invoice.lines:
        yield "it has no lines (BR-16)"
    yield from _of_amounts(invoice)
    codes = {category(invoice, line.tax_rate, line.tax_exemption).code for line in invoice.lines}
    if "O" in codes and len(codes) > 1:
        yield "it has lines outside the scope of tax and lines within it, which cannot share a document (BR-O-11)"
    if invoice.seller is None:
        yield "it names no seller (BR-06): add a seller section to the catalog, with name, address and tax_id"
    else:
        yield from _of_seller(invoice.seller, codes)
    if not given(invoice.buyer.name):
        yield "the buyer's name is blank (BR-07): set the account's name"
    yield from _of_country(invoice.buyer.address, "buyer", "BR-11", "the account's address.country")
    if "AE" in codes and not given(invoice.buyer.tax_id):
        yield "reverse charge needs the buyer's VAT number (BR-AE-02): set the account's tax_id"


def _of_amounts(invoice: Invoice) -> Iterator[str]:
    if (digits := minor_digits(invoice.currency)) > 2:
        count = {3: "three", 4: "four"}.get(digits, digits)
        yield f"{invoice.currency} has {count} decimals, and the standard allows two in an amount (BR-DEC-23)"
    elif invoice.currency in UNLISTED_CURRENCIES:
        yield f"the standard's list of currencies lacks {invoice.currency} (BR-CL-04)"
    for tax in invoice.taxes:
        if 0 < exact(tax.rate) < _HALF and abs(exact(tax.tax)) >= _HALF:
            yield f"the validation rules round a rate of {tax.rate}% to zero, and reject its tax (BR-CO-17)"
        if exact(tax.rate) and abs(exact(tax.base)) >= 10**_MAX_BASE_DIGITS:
            yield (
                f"the amount taxed at {tax.rate}% has more than {_MAX_BASE_DIGITS} digits before the point, "
                "which the validation rules cannot add up (BR-S-08)"
            )


def _of_seller(seller: Seller, codes: set[str]) -> Iterator[str]:
    if not given(seller.name):
        yield "the seller's name is blank (BR-06): set the catalog's seller.name"
    yield from _of_country(seller.address, "seller", "BR-09", "the catalog's seller.address.country")
    if not given(seller.tax_id):
        if rules := ", ".join(f"BR-{code}-02" for code in sorted(codes - {"O"})):
            yield f"its tax needs the seller's tax number ({rules}): set the catalog's seller.tax_id"
        elif not given(seller.registration_id):
            yield "nothing identifies the seller (BR-CO-26): set the catalog's seller.tax_id"
    elif "G" in codes and not vat_id(seller.tax_id, seller.address):
        yield (
            f"an export needs the seller's VAT number with its country prefix, and {seller.tax_id!r} is none "
            "(BR-G-02, BR-CO-09): set the catalog's seller.tax_id"
        )


def _of_country(address: Address | None, party: str, rule: str, field: str) -> Iterator[str]:
    if address is None or not (country := given(address.country)):
        yield f"the {party} has no address with a country ({rule}): set {field}"
    elif country_code(address) is None:
        yield f"the {party}'s country {country[:60]!r} is unknown (BR-CL-14): set {field} to a code like DE"

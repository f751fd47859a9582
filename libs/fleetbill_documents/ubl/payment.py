"""How a document says to pay: its means of payment (UNTDID 4461) and its terms."""

from collections.abc import Iterator
from typing import Final
from xml.etree.ElementTree import Element

from fleetbill_contracts.catalog import Seller
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact
from fleetbill_documents import wording
from fleetbill_documents.ubl.codes import country_code, given
from fleetbill_documents.ubl.elements import group, value
from fleetbill_documents.ubl.profiles import EN16931, PEPPOL, Profile

_NOT_DEFINED: Final = "1"
_CREDIT_TRANSFER: Final = "30"
_STANDING_AGREEMENT: Final = "57"
_SEPA_TRANSFER: Final = "58"
_SET_OFF: Final = "97"
# Within these countries Peppol allows only some codes (NL-R-008, DK-R-005), so the nearest is used.
_INSTEAD: Final = {
    ("NL", _NOT_DEFINED): _STANDING_AGREEMENT,
    ("NL", _SET_OFF): _STANDING_AGREEMENT,
    ("DK", _CREDIT_TRANSFER): _SEPA_TRANSFER,
}


def payment(invoice: Invoice, seller: Seller, profile: Profile) -> Iterator[Element | None]:
    def means(code: str, *details: Element | None) -> Element | None:
        country = country_code(seller.address) or ""
        if profile is PEPPOL and country == country_code(invoice.buyer.address):
            code = _INSTEAD.get((country, code), code)
        return group("PaymentMeans", value("PaymentMeansCode", code), *details)

    reference = value("PaymentID", invoice.number)
    if wording.is_credit_note(invoice):
        yield means(_SET_OFF)
    elif iban := "".join(given(seller.iban).split()):
        bank = group("FinancialInstitutionBranch", value("ID", seller.bic))
        account = group("PayeeFinancialAccount", value("ID", iban), value("Name", seller.name), bank)
        yield means(_CREDIT_TRANSFER, reference, account)
    elif profile is not EN16931:  # The profiles want a means of payment even so (BR-DE-1, NL-R-007).
        yield means(_NOT_DEFINED, reference)
    yield group("PaymentTerms", value("Note", _terms(invoice, seller)))


def _terms(invoice: Invoice, seller: Seller) -> str:
    if wording.is_credit_note(invoice):
        return wording.credit_terms(invoice)
    if not exact(invoice.amount_due):
        return "Nothing to pay."
    if invoice.due_date:
        return f"Payable by {wording.day_name(invoice.due_date)}."
    return f"Payable within {seller.payment_days} days."

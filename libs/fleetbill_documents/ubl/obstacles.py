"""Why a profile cannot hold an invoice. Each reason names the rule."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact
from fleetbill_documents import wording
from fleetbill_documents.ubl.codes import category, country_code
from fleetbill_documents.ubl.needs import UNLISTED_CURRENCIES, unmet_needs
from fleetbill_documents.ubl.profiles import EN16931, PEPPOL, Profile

__all__ = ["UNLISTED_CURRENCIES", "obstacles"]

_MAX_BASE_DIGITS: Final = 15
_HALF: Final = Fraction(1, 2)


def obstacles(invoice: Invoice, profile: Profile = EN16931) -> Iterator[str]:
    if invoice.number is None or invoice.issued_at is None:
        yield "it is not issued, so it has no number or date (BR-02, BR-03)"
    if not invoice.lines:
        yield "it has no lines (BR-16)"
    yield from _of_taxes(invoice)
    codes = {category(invoice, line.tax_rate, line.tax_exemption).code for line in invoice.lines}
    if "O" in codes and len(codes) > 1:
        yield "it has lines outside the scope of tax and lines within it, which cannot share a document (BR-O-11)"
    yield from unmet_needs(profile, invoice.seller, invoice.buyer, invoice.currency, codes)
    is_dutch = invoice.seller is not None and country_code(invoice.seller.address) == "NL"
    if profile is PEPPOL and is_dutch and wording.is_credit_note(invoice) and not wording.cited(invoice):
        yield "a Dutch seller's credit note must name the invoice that it corrects, and it has none (NL-R-001)"


def _of_taxes(invoice: Invoice) -> Iterator[str]:
    for tax in invoice.taxes:
        if 0 < exact(tax.rate) < _HALF and abs(exact(tax.tax)) >= _HALF:
            yield f"the validation rules round a rate of {tax.rate}% to zero, and reject its tax (BR-CO-17)"
        if exact(tax.rate) and abs(exact(tax.base)) >= 10**_MAX_BASE_DIGITS:
            yield (
                f"the amount taxed at {tax.rate}% has more than {_MAX_BASE_DIGITS} digits before the point, "
                "which the validation rules cannot add up (BR-S-08)"
            )

"""The document, in the order of UBL's schema. A credit note states every amount with its sign reversed."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Final
from xml.etree.ElementTree import Element, indent, tostring

from fleetbill_contracts.catalog import Seller
from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.settings import EinvoiceProfile
from fleetbill_contracts.specs import UBL_ONE
from fleetbill_core.calendar import day_text, first_day, last_day, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import amount_text, exact, minor_digits, number_text, price_text, to_units
from fleetbill_documents import wording
from fleetbill_documents.grouping import by_account
from fleetbill_documents.ubl import parties
from fleetbill_documents.ubl.codes import NOT_SUBJECT, Category, category, given
from fleetbill_documents.ubl.elements import group, tax_scheme, value
from fleetbill_documents.ubl.obstacles import obstacles
from fleetbill_documents.ubl.payment import payment
from fleetbill_documents.ubl.profiles import EN16931, Profile, profile_for

_SCHEMAS: Final = "urn:oasis:names:specification:ubl:schema:xsd"
# How far quantity times price may be from a line's amount (PEPPOL-EN16931-R120). Rounding to a yen is more.
_SLACK: Final = Fraction(2, 100)


def render_ubl(invoice: Invoice, profile: EinvoiceProfile | None = None) -> bytes:
    """By default in the buyer's profile. Raises RefusedError, with every reason, if that cannot hold the invoice."""
    chosen = profile_for(invoice.buyer, profile)
    reasons = list(obstacles(invoice, chosen))
    if reasons or invoice.seller is None:
        name = f"{wording.title(invoice)} {invoice.number or ''}".strip()
        raise RefusedError(f"{name} cannot be written as {chosen.title} UBL: {'; '.join(reasons)}.")
    return b"".join(piece.encode() for piece in _Document(invoice, invoice.seller, chosen).text())


class _Document:
    def __init__(self, invoice: Invoice, seller: Seller, profile: Profile) -> None:
        self.profile = profile
        self.invoice = invoice
        self.seller = seller
        self.digits = minor_digits(invoice.currency)
        self.corrections = wording.corrections(invoice)
        self.accounts = by_account(invoice)
        self.credit = wording.is_credit_note(invoice)
        self.kind = "CreditNote" if self.credit else "Invoice"
        self.sign = -1 if self.credit else 1

    def text(self) -> Iterator[str]:
        """A part at a time, so that a long invoice is never one tree in memory."""
        yield '<?xml version="1.0" encoding="UTF-8"?>\n'
        yield f'<{self.kind} xmlns="{_SCHEMAS}:{self.kind}-2"\n'
        yield f'    xmlns:cac="{_SCHEMAS}:CommonAggregateComponents-2"\n'
        yield f'    xmlns:cbc="{_SCHEMAS}:CommonBasicComponents-2">\n'
        for part in self._parts():
            if part is not None:
                indent(part, level=1)
                yield f"  {tostring(part, encoding='unicode')}\n"
        yield f"</{self.kind}>\n"

    def _parts(self) -> Iterator[Element | None]:
        invoice = self.invoice
        month = parse_month(invoice.period)
        breakdown = self._breakdown()
        yield value("CustomizationID", self.profile.customization)
        yield value("ProfileID", self.profile.process)
        yield value("ID", invoice.number)
        yield value("IssueDate", given(invoice.issued_at)[:10])
        yield None if self.credit else value("DueDate", invoice.due_date)
        yield value(f"{self.kind}TypeCode", "381" if self.credit else "380")
        notes = list(filter(None, self._notes()))
        if self.profile is not EN16931:
            notes = ["\n".join(notes)]  # Peppol allows only one, and it also carries XRechnung.
        # Three letters between two # would be read as the note's subject code, so one is given first.
        yield from (value("Note", f"#AAI#{note}" if "#" in note else note) for note in notes)
        yield value("DocumentCurrencyCode", invoice.currency)
        yield value("BuyerReference", given(invoice.buyer.buyer_reference) or given(invoice.account) or "-")
        # The standard wants every line's service within this period, months billed late or in advance too.
        yield _period(
            min(day_text(first_day(month)), *(line.first_day for line in invoice.lines)),
            max(day_text(last_day(month)), *(line.last_day for line in invoice.lines)),
        )
        yield group("OrderReference", value("ID", invoice.buyer.order_reference))
        for number in wording.cited(invoice):
            yield group("BillingReference", group("InvoiceDocumentReference", value("ID", number)))
        yield parties.supplier(self.seller, NOT_SUBJECT not in breakdown, self.profile)
        yield parties.customer(invoice, NOT_SUBJECT not in breakdown, self.profile)
        yield from payment(invoice, self.seller, self.profile)
        yield self._taxes(breakdown)
        yield self._totals()
        yield from map(self._line, self._lines())

    def _lines(self) -> list[Line]:
        """UBL has no groups of lines, so those of one account follow each other."""
        if self.accounts[0].account is None:
            return self.invoice.lines
        return [line for part in self.accounts for lines in part.sections.values() for line in lines]

    def _notes(self) -> Iterator[str]:
        invoice = self.invoice
        yield f"{wording.title(invoice)} for {wording.period_name(invoice.period)}."
        yield wording.cancellation(invoice) or ""
        if subtotals := "; ".join(
            f"{part.heading}: {part.subtotal}" for part in self.accounts if part.account
        ):
            yield f"Subtotals by account, in {invoice.currency}: {subtotals}."
        for label, amount in wording.credit_balance(invoice, "Credit carried to later invoices"):
            yield f"{label}: {amount} {invoice.currency}."
        if left := ", ".join(f"{plan} {count}" for plan, count in invoice.plan_credits.items()):
            yield f"Plan credits left: {left}."
        yield given(self.seller.note)

    def _amount(self, name: str, amount: Fraction) -> Element | None:
        return value(name, amount_text(self.sign * amount, self.digits), currencyID=self.invoice.currency)

    def _breakdown(self) -> dict[Category, Fraction]:
        """From the lines, since a category whose lines cancel out must be listed all the same."""
        bases: defaultdict[Category, Fraction] = defaultdict(Fraction)
        for line in self.invoice.lines:
            bases[category(self.invoice, line.tax_rate, line.tax_exemption)] += exact(line.amount)
        return bases

    def _taxes(self, breakdown: dict[Category, Fraction]) -> Element | None:
        taxes: defaultdict[Category, Fraction] = defaultdict(Fraction)
        for tax in self.invoice.taxes:
            taxes[category(self.invoice, tax.rate, tax.exemption)] += exact(tax.tax)
        subtotals = (
            group(
                "TaxSubtotal",
                self._amount("TaxableAmount", base),
                self._amount("TaxAmount", taxes[kind]),
                group(
                    "TaxCategory",
                    value("ID", kind.code),
                    # The German rules want a rate even outside the scope of tax (BR-DE-14, DE-R-014).
                    value("Percent", kind.rate if self.profile is EN16931 else kind.rate or "0"),
                    value("TaxExemptionReasonCode", kind.reason_code),
                    value("TaxExemptionReason", kind.reason),
                    tax_scheme(),
                ),
            )
            for kind, base in breakdown.items()
        )
        return group("TaxTotal", self._amount("TaxAmount", exact(self.invoice.tax)), *subtotals)

    def _totals(self) -> Element | None:
        invoice = self.invoice
        total, applied = exact(invoice.total), exact(invoice.credit_applied)
        return group(
            "LegalMonetaryTotal",
            self._amount("LineExtensionAmount", exact(invoice.subtotal)),
            self._amount("TaxExclusiveAmount", exact(invoice.subtotal)),
            self._amount("TaxInclusiveAmount", total),
            self._amount("PrepaidAmount", applied) if applied else None,
            self._amount("PayableAmount", total - applied),
        )

    def _line(self, line: Line) -> Element | None:
        kind = category(self.invoice, line.tax_rate, line.tax_exemption)
        quantity, price, per, unit = self._pricing(line)
        facts = {
            "Item": line.item,
            "Meter": line.meter,
            "Report group": line.group,
            "Variant": line.variant,
            "Unit": line.unit,
            "Account": line.for_account,
        }
        notes = (self.corrections.get(line.id), "; ".join(wording.steps(self.invoice, line)))
        return group(
            f"{self.kind}Line",
            value("ID", line.id),
            value("Note", " ".join(filter(None, notes))),
            value("CreditedQuantity" if self.credit else "InvoicedQuantity", quantity, unitCode=unit),
            self._amount("LineExtensionAmount", exact(line.amount)),
            value("AccountingCost", line.for_account),
            _period(line.first_day, line.last_day),
            group(
                "Item",
                value("Name", given(line.description) or given(line.sku) or line.item),
                group("SellersItemIdentification", value("ID", line.sku)),
                group(
                    "ClassifiedTaxCategory", value("ID", kind.code), value("Percent", kind.rate), tax_scheme()
                ),
                *(
                    group("AdditionalItemProperty", value("Name", name), value("Value", fact))
                    for name, fact in facts.items()
                    if given(fact)
                ),
            ),
            group(
                "Price",
                value("PriceAmount", price_text(price, self.digits), currencyID=self.invoice.currency),
                value("BaseQuantity", per, unitCode=unit),
            ),
        )

    def _pricing(self, line: Line) -> tuple[str, Fraction, str | None, str]:
        """Quantity, price, the quantity that the price is for, and unit: together they give the amount.

        A price may not be negative (BR-27), so the quantity carries the sign.
        """
        amount, size = self.sign * exact(line.amount), abs(exact(line.quantity))
        sign = -1 if amount < 0 else 1
        if not size:
            return str(sign), abs(amount), None, UBL_ONE
        quantity, unit = number_text(sign * size), ITEMS[line.item].ubl_unit
        price = abs(exact(line.unit_price or "0"))
        rounds_to_amount = to_units(size * price, self.digits) == to_units(abs(amount), self.digits)
        if rounds_to_amount and (self.profile is EN16931 or abs(size * price - abs(amount)) <= _SLACK):
            return quantity, price, None, unit
        return quantity, abs(amount), number_text(size), unit


def _period(first: str, last: str) -> Element | None:
    return group("InvoicePeriod", value("StartDate", first), value("EndDate", last))

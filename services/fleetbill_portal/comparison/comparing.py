"""Pairs the lines of two months' invoices, and gives each difference its causes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.views.accounts import DiscountRow, PayerSpan
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_core.money import exact, minor_digits, number_text, to_units, units_text
from fleetbill_documents import wording
from fleetbill_portal.comparison.causes import CAUSES, Bill, Cause, Comparison, LineChange
from fleetbill_portal.comparison.splitting import Side, split_usage


class Contract(NamedTuple):
    """What explains why a line is on only one of the invoices."""

    discounts: Sequence[DiscountRow] = ()
    payers: Sequence[PayerSpan] = ()
    last_month: str | None = None

    def has_payer(self, period: str) -> bool:
        return any(span.first <= period <= (span.last or period) for span in self.payers)

    def gives(self, discount: str, period: str) -> bool:
        return any(
            row.id == discount and row.first <= period <= (row.through or period) for row in self.discounts
        )


class _Thing(NamedTuple):
    """What makes lines of two months alike."""

    for_account: str | None
    item: str
    sku: str
    variant: str | None
    group: str | None
    late: bool
    ahead: int  # 1 for a line that is billed in advance

    @classmethod
    def of(cls, line: Line) -> "_Thing":
        ahead = 0 if line.late else parse_month(line.period) - parse_month(line.month)
        sku = "" if line.item == "device_days" else line.sku
        return cls(line.for_account, line.item, sku, line.variant, line.group, line.late, ahead)


def compare(month: Month, before: Invoice | None, after: Invoice | None, contract: Contract) -> Comparison:
    """`month` is the later one. An invoice is None if its month had nothing to invoice."""
    return _Comparing(month, before, after, contract).result()


def only_for(account: str, invoice: Invoice) -> Invoice:
    """A payer's invoice cut down to the lines for one account, without tax."""
    lines = [line for line in invoice.lines if line.for_account == account]
    digits = minor_digits(invoice.currency)
    total = units_text(Side(digits, lines).billed, digits)
    return invoice.model_copy(
        update={"lines": lines, "subtotal": total, "tax": "0", "taxes": [], "total": total}
    )


@dataclass
class _Comparing:
    month: Month
    before: Invoice | None
    after: Invoice | None
    contract: Contract

    @cached_property
    def currency(self) -> str | None:
        return next((invoice.currency for invoice in (self.after, self.before) if invoice), None)

    @cached_property
    def digits(self) -> int:
        return minor_digits(self.currency) if self.currency else 2

    @cached_property
    def accounts_in_both(self) -> set[str | None]:
        old, new = (
            {line.for_account for line in invoice.lines if line.period == invoice.period}
            if invoice
            else set()
            for invoice in (self.before, self.after)
        )
        return old & new

    def result(self) -> Comparison:
        pairs: defaultdict[_Thing, tuple[Side, Side]] = defaultdict(
            lambda: (Side(self.digits), Side(self.digits))
        )
        for position, invoice in enumerate((self.before, self.after)):
            for line in invoice.lines if invoice else ():
                pairs[_Thing.of(line)][position].lines.append(line)
        totals, rows = self._tax(), []
        tax = totals.total()
        for thing, sides in pairs.items():
            if any((parts := self._split(thing, *sides)).values()):
                totals.update(parts)
                rows.append(self._row(thing, *sides, parts))
        return Comparison(
            currency=self.currency,
            before=self._bill(self.month - 1, self.before),
            bill=self._bill(self.month, self.after),
            difference=self._text(self._units(self.after, "total") - self._units(self.before, "total")),
            tax=self._text(tax),
            causes=self._causes(totals),
            lines=sorted(rows, key=lambda row: -abs(exact(row.difference))),
        )

    def _split(self, thing: _Thing, before: Side, after: Side) -> Counter[str]:
        if thing.late:
            return Counter(late=after.billed, earlier_late=-before.billed)
        cause = self._contract_cause(thing, before, after)
        parts = Counter({cause: after.cost - before.cost}) if cause else split_usage(before, after)
        parts["reissue"] = (after.billed - after.cost) - (before.billed - before.cost)
        return parts

    def _contract_cause(self, thing: _Thing, before: Side, after: Side) -> str | None:
        """The cause of the whole difference, where it is not one of quantity and price."""
        contract = self.contract
        old, new = (month_text(month + thing.ahead) for month in (self.month - 1, self.month))
        if thing.item == "one_off":
            return thing.item
        if not (before.lines and after.lines):
            if not after.lines and new > (contract.last_month or new):
                return "billing_ended"
            if thing.for_account is None and contract.has_payer(old) != contract.has_payer(new):
                return "payer"
            if thing.for_account and thing.for_account not in self.accounts_in_both:
                return "billed_account"
        if thing.item == "discount":
            if not (after.lines or contract.gives(thing.sku, new)):
                return "discount_ended"
            return "discount" if before.lines or contract.gives(thing.sku, old) else "discount_began"
        if thing.item == "sim_access" and not thing.ahead:
            return "first_invoice"
        return thing.item if thing.item == "commitment" else None

    def _tax(self) -> Counter[str]:
        """A new rate explains what the earlier month's rate, on the difference, does not."""
        change = self._units(self.after, "tax") - self._units(self.before, "tax")
        invoices = [invoice for invoice in (self.before, self.after) if invoice]
        if len({exact(tax.rate) for invoice in invoices for tax in invoice.taxes}) <= 1:
            return Counter(tax=change)
        first = min(
            (line for invoice in invoices for line in invoice.lines),
            key=lambda line: (line.late, line.period),
        )
        subtotal = self._units(self.after, "subtotal") - self._units(self.before, "subtotal")
        at_old_rate = to_units(subtotal * exact(first.tax_rate) / 100, 0)
        return Counter(tax=at_old_rate, tax_rate=change - at_old_rate)

    def _row(self, thing: _Thing, before: Side, after: Side, parts: Counter[str]) -> LineChange:
        model = (after.lines or before.lines)[0]
        skus = list(dict.fromkeys(line.sku for line in (*before.lines, *after.lines)))
        counted = model.meter is not None and not thing.late
        effects = Counter[str]()
        for cause, units in parts.items():
            effects[CAUSES[cause].effect] += units
        return LineChange(
            section=model.section.name,
            item=thing.item,
            sku=", ".join(skus),
            variant=thing.variant,
            group=thing.group,
            for_account=thing.for_account,
            for_name=model.for_name,
            late=thing.late,
            description=_description(thing, model, skus),
            unit=model.unit or ITEMS[thing.item].unit,
            quantity_before=number_text(before.quantity) if counted else None,
            quantity=number_text(after.quantity) if counted else None,
            unit_price_before=self._price(before.average) if counted else None,
            unit_price=self._price(after.average) if counted else None,
            amount_before=self._text(before.billed),
            amount=self._text(after.billed),
            difference=self._text(after.billed - before.billed),
            by_quantity=self._text(effects["quantity"]),
            by_price=self._text(effects["price"]),
            other=self._text(effects["other"]),
            line_before=before.lines[0].id if len(before.lines) == 1 else None,
            line=after.lines[0].id if len(after.lines) == 1 else None,
            causes=self._causes(parts),
        )

    def _causes(self, parts: Mapping[str, int]) -> list[Cause]:
        return [
            Cause(
                cause=name,
                title=CAUSES[name].title(units),
                effect=CAUSES[name].effect,
                amount=self._text(units),
            )
            for name, units in sorted(parts.items(), key=lambda part: -abs(part[1]))
            if units
        ]

    def _bill(self, month: Month, invoice: Invoice | None) -> Bill:
        return Bill(
            period=month_text(month),
            number=invoice.number if invoice else None,
            forecast=invoice is not None and invoice.number is None,
            replaces=invoice.cancels if invoice else None,
            total=self._text(self._units(invoice, "total")),
        )

    def _units(self, invoice: Invoice | None, name: str) -> int:
        return to_units(exact(getattr(invoice, name)), self.digits) if invoice else 0

    def _text(self, units: int) -> str:
        return units_text(units, self.digits)

    def _price(self, price: Fraction | None) -> str | None:
        return None if price is None else number_text(price, least=self.digits)


def _description(thing: _Thing, model: Line, skus: Sequence[str]) -> str:
    if len(skus) > 1:
        return f"Active devices, {' and '.join(skus)} tiers"
    text = wording.without_month(model)
    return f"{text}, in advance" if thing.ahead and "in advance" not in text else text

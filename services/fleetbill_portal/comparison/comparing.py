"""Pairs the lines of two months' invoices, and gives each difference its causes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.sections import ITEMS
from fleetbill_core.calendar import Month, month_text
from fleetbill_core.money import exact, minor_digits, number_text, to_units, units_text
from fleetbill_portal.comparison.causes import CAUSES, Bill, Cause, Comparison, LineChange
from fleetbill_portal.comparison.pairing import Contract, Likeness, describe
from fleetbill_portal.comparison.splitting import Side, split_usage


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
        pairs: defaultdict[Likeness, tuple[Side, Side]] = defaultdict(
            lambda: (Side(self.digits), Side(self.digits))
        )
        for position, invoice in enumerate((self.before, self.after)):
            for line in invoice.lines if invoice else ():
                pairs[Likeness.of(line)][position].lines.append(line)
        totals, rows = self._tax(), []
        tax = totals.total()
        for like, sides in pairs.items():
            if any((parts := self._split(like, *sides)).values()):
                totals.update(parts)
                rows.append(self._row(like, *sides, parts))
        return Comparison(
            currency=self.currency,
            before=self._bill(self.month - 1, self.before),
            bill=self._bill(self.month, self.after),
            difference=self._text(self._units(self.after, "total") - self._units(self.before, "total")),
            tax=self._text(tax),
            causes=self._causes(totals),
            lines=sorted(rows, key=lambda row: -abs(exact(row.difference))),
        )

    def _split(self, like: Likeness, before: Side, after: Side) -> Counter[str]:
        if like.late:
            return Counter(late=after.billed, earlier_late=-before.billed)
        cause = self._contract_cause(like, before, after)
        parts = Counter({cause: after.cost - before.cost}) if cause else split_usage(before, after)
        parts["reissue"] = (after.billed - after.cost) - (before.billed - before.cost)
        return parts

    def _contract_cause(self, like: Likeness, before: Side, after: Side) -> str | None:
        """The cause of the whole difference, where it is not one of quantity and price."""
        contract = self.contract
        old, new = (month_text(month + like.ahead) for month in (self.month - 1, self.month))
        if like.item == "one_off":
            return like.item
        if not (before.lines and after.lines):
            if not after.lines and new > (contract.last_month or new):
                return "billing_ended"
            if like.for_account is None and contract.has_payer(old) != contract.has_payer(new):
                return "payer"
            if like.for_account and like.for_account not in self.accounts_in_both:
                return "billed_account"
        if like.item == "discount":
            if not (after.lines or contract.gives(like.sku, new)):
                return "discount_ended"
            return "discount" if before.lines or contract.gives(like.sku, old) else "discount_began"
        if like.item == "sim_access" and not like.ahead:
            return "first_invoice"
        return like.item if like.item == "commitment" else None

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

    def _row(self, like: Likeness, before: Side, after: Side, parts: Counter[str]) -> LineChange:
        model = (after.lines or before.lines)[0]
        skus = list(dict.fromkeys(line.sku for line in (*before.lines, *after.lines)))
        counted = model.meter is not None and not like.late
        effects = Counter[str]()
        for cause, units in parts.items():
            effects[CAUSES[cause].effect] += units
        return LineChange(
            section=model.section.name,
            item=like.item,
            sku=", ".join(skus),
            variant=like.variant,
            group=like.group,
            for_account=like.for_account,
            for_name=model.for_name,
            late=like.late,
            description=describe(like, model, skus),
            unit=model.unit or ITEMS[like.item].unit,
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

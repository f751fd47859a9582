"""Splits the difference between a line and its like of the month before into causes.

Amounts are in minor units. One part is rounded and the last takes the rest, so the parts always add up.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from fleetbill_contracts.invoices import Line
from fleetbill_core.calendar import days_in, parse_month
from fleetbill_core.money import exact, to_units
from fleetbill_portal.comparison.causes import QUANTITY_CAUSES

Prices = dict[str, tuple[Fraction, Fraction]]  # by band, the unit price and the flat fee


@dataclass
class Side:
    """What one invoice has for one thing: usually one line, or none."""

    digits: int
    lines: list[Line] = field(default_factory=list)

    @property
    def billed(self) -> int:
        return sum(to_units(exact(line.amount), self.digits) for line in self.lines)

    @property
    def cost(self) -> int:
        """Unlike `billed`, it includes what other invoices corrected before this one was reissued."""
        return sum(to_units(exact((line.now or line).amount), self.digits) for line in self.lines)

    @property
    def quantity(self) -> Fraction:
        return sum((exact(line.exact_quantity) for line in self.lines), Fraction())

    @property
    def average(self) -> Fraction | None:
        """The price of one unit, in whole units of the currency."""
        unrounded = sum(exact(line.unrounded) for line in self.lines)
        return unrounded / self.quantity if self.quantity else None

    @property
    def prices(self) -> Prices:
        prices: Prices = {}
        for line in self.lines:
            for step in line.bands:
                prices[step.label.removeprefix("as it is now")] = exact(step.unit_price), exact(step.flat)
            if not line.bands and line.unit_price is not None:
                prices[""] = exact(line.unit_price), Fraction()
        return prices

    def of_sku(self, sku: str) -> "Side":
        return Side(self.digits, [line for line in self.lines if line.sku == sku])


def price_cause(before: Side, after: Side) -> str | None:
    """None if the same prices apply, so that the quantity explains everything."""
    old, new = before.prices, after.prices
    if not (before.quantity and after.quantity) or before.average == after.average:
        return None
    if shared := old.keys() & new.keys():
        return "price" if any(old[band] != new[band] for band in shared) else None
    both_banded = all(band.startswith(("up to", "above")) for band in (*old, *new))
    return "band" if both_banded else "price"


def _at_old_price(before: Side, after: Side) -> int:
    return to_units((after.quantity - before.quantity) * (before.average or 0), before.digits)


def split_usage(before: Side, after: Side) -> Counter[str]:
    """For a meter's line. The parts add up to the change in `cost`."""
    model, change = (after.lines or before.lines)[0], after.cost - before.cost
    if model.item == "device_days":
        return _split_device_days(before, after)
    if model.item == "plan_minimum":  # Its prices are worked out from the days, and are in no catalog.
        return Counter(minimum=change)
    of_quantity = QUANTITY_CAUSES.get(model.item) or QUANTITY_CAUSES.get(model.meter or "", "usage")
    if (of_price := price_cause(before, after)) is None:
        return Counter({of_quantity: change})
    by_quantity = _at_old_price(before, after)
    return Counter({of_quantity: by_quantity, of_price: change - by_quantity})


def _shares(side: Side) -> dict[str, Fraction]:
    return {line.sku: side.of_sku(line.sku).quantity / side.quantity for line in side.lines}


def _split_device_days(before: Side, after: Side) -> Counter[str]:
    """All tiers are one thing here, so that a change of tier is a change of price and not of quantity."""
    change, parts = after.cost - before.cost, Counter[str]()
    if before.quantity and after.quantity:
        repriced = {}
        for tier in _shares(after):
            old, new = before.of_sku(tier), after.of_sku(tier)
            if cause := price_cause(old, new):
                repriced[tier] = cause
                parts[cause] += to_units(((new.average or 0) - (old.average or 0)) * new.quantity, new.digits)
        rest = "tier" if _shares(before) != _shares(after) else next(iter(repriced.values()), None)
        if rest:
            parts[rest] += change - _at_old_price(before, after) - parts.total()
    by_quantity = change - parts.total()
    parts["month_length"] = _by_month_length(before.lines, after.lines, before.cost, by_quantity)
    parts["devices"] = by_quantity - parts["month_length"]
    return parts


def _by_month_length(before: Sequence[Line], after: Sequence[Line], cost: int, by_quantity: int) -> int:
    """At a price per day, the same devices cost more in a longer month. It is at most the change in quantity."""
    if not (before and after) or any("days_in_month" in line.facts for line in (*before, *after)):
        return 0
    old, new = (days_in(parse_month(lines[0].period)) for lines in (before, after))
    share = to_units(Fraction(cost * (new - old), old), 0)
    if abs(share - by_quantity) <= 1:  # Only rounding is left, which is no change in devices.
        return by_quantity if share else 0
    return min(share, by_quantity, key=abs) if share * by_quantity > 0 else 0

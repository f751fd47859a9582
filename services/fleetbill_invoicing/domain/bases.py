"""What discounts and commitments are calculated from, and the form of the lines that invoicing adds."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Final

from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.usage import Charge, Step
from fleetbill_core.calendar import Month, day_text, first_day, last_day, month_name, month_text
from fleetbill_core.money import amount_text, exact, price_text

_AGREED_ITEMS: Final = frozenset({"plan_credits"})  # Their amount was agreed, so they get no discount.
_MAX_DESCRIPTION: Final = 4000


@dataclass(slots=True)
class Base:
    """The rounded amounts of the meters' lines for one month of service, by meter."""

    charged: Counter[str] = field(default_factory=Counter)
    discountable: Counter[str] = field(default_factory=Counter)

    def add(self, meter: str, item: str, units: int) -> None:
        self.charged[meter] += units
        if item not in _AGREED_ITEMS:
            self.discountable[meter] += units


@dataclass(slots=True)
class Bases:
    """The bases that one month's invoice needs, in minor units."""

    month: Month
    digits: int
    whole: Base = field(default_factory=Base)  # all lines for the month, whichever invoice they are on
    billed_before: Base = field(default_factory=Base)  # the part that the previous invoice billed in advance
    advance: Base = field(default_factory=Base)  # what this invoice bills for the next month

    def money(self, units: int) -> Fraction:
        return Fraction(units, 10**self.digits)

    def step(self, label: str, amount: Fraction) -> Step:
        text = price_text(amount, self.digits)
        return Step(label=label, quantity="1", unit_price=text, amount=text)


def clipped(description: str) -> str:
    return description if len(description) <= _MAX_DESCRIPTION else f"{description[:_MAX_DESCRIPTION]}…"


def own_charge(item: str, sku: str, period: Month, amount: Fraction, digits: int, **details: Any) -> Charge:
    """A line with a quantity of 1 that covers a whole month. With `bands`, those show its arithmetic."""
    defaults = {
        "description": f"{ITEMS[item].description.format(sku=sku)}, {month_name(period)}",
        "unit_price": None if "bands" in details else price_text(amount, digits),
        "unrounded": price_text(
            sum(exact(step.amount) for step in details.get("bands", ())) or amount, digits
        ),
    }
    return Charge(
        item=item,
        sku=sku,
        period=month_text(period),
        first_day=day_text(first_day(period)),
        last_day=day_text(last_day(period)),
        quantity="1",
        exact_quantity="1",
        amount=amount_text(amount, digits),
        **defaults | details,
    )

"""Discounts: which ones cover a month, in what order they apply, and which invoice takes how much."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Charge, Step
from fleetbill_core.calendar import NEVER, Month, month_name, parse_month
from fleetbill_core.money import exact, number_text, price_text, to_units, units_text
from fleetbill_invoicing.domain.bases import Base, Bases, clipped, own_charge
from fleetbill_metering.account_config import AccountConfig


class Discount(NamedTuple):
    id: str
    percent: str | None
    amount: str | None
    first: Month
    last: Month  # NEVER if it has no `through`
    meter: str | None
    description: str | None

    @classmethod
    def of(cls, grant: Event) -> "Discount":
        get = grant.data.get
        first, last = (
            parse_month(grant.data["from"]),
            parse_month(through) if (through := get("through")) else NEVER,
        )
        return cls(
            grant.subject, get("percent"), get("amount"), first, last, get("meter"), get("description")
        )


class Taken(NamedTuple):
    """What one discount gives, in minor units."""

    discount: Discount
    base: int  # what the earlier discounts left for it
    units: int


def discounts_of(config: AccountConfig) -> list[Discount]:
    """The last grant of each id, whatever its time. Those for one meter come first, then amounts, then by id."""
    grants = {event.subject: event for event in config.of_type("discount.granted")}
    return sorted(
        map(Discount.of, grants.values()),
        key=lambda discount: (discount.meter is None, discount.amount is None, discount.id),
    )


def take_discounts(config: AccountConfig, month: Month, base: Base, digits: int) -> Iterator[Taken]:
    """Each discount works on what the earlier ones left, and is rounded as it is taken."""
    left_by_meter, left_in_all = base.discountable.copy(), base.discountable.total()
    for discount in discounts_of(config):
        if not discount.first <= month <= discount.last:
            continue
        left = left_by_meter[discount.meter] if discount.meter else left_in_all
        if left <= 0:
            units = 0
        elif discount.percent:
            units = to_units(left * exact(discount.percent) / 100, 0)
        else:
            units = min(to_units(exact(discount.amount or "0"), digits), left)
        if discount.meter:
            left_by_meter[discount.meter] -= units
        left_in_all -= units
        yield Taken(discount, left, units)


def discount_charges(config: AccountConfig, bases: Bases) -> Iterator[Charge]:
    """A discount follows its lines: the month's own invoice gives what the advance has not given yet."""
    month, digits = bases.month, bases.digits
    for taken, in_advance in zip(
        take_discounts(config, month, bases.whole, digits),
        take_discounts(config, month, bases.billed_before, digits),
        strict=True,
    ):
        yield _charge(taken, in_advance.units, month, bases.whole, bases)
    for taken in take_discounts(config, month + 1, bases.advance, digits):
        yield _charge(taken, 0, month + 1, bases.advance, bases)


def _charge(taken: Taken, given_before: int, period: Month, base: Base, bases: Bases) -> Charge:
    discount, digits = taken.discount, bases.digits
    steps = [_step(taken, bases)]
    if given_before:
        steps.append(bases.step("already given in advance", bases.money(given_before)))
    facts = {"percent": discount.percent} if discount.percent else {"amount": discount.amount}
    facts["base"] = units_text(taken.base, digits)
    for meter, units in sorted(base.discountable.items()):
        if units and discount.meter in (None, meter):
            facts[f"base_{meter}"] = units_text(units, digits)
    details = (
        {"description": f"{clipped(discount.description)}, {month_name(period)}"}
        if discount.description
        else {}
    )
    amount = bases.money(given_before - taken.units)
    return own_charge("discount", discount.id, period, amount, digits, bands=steps, facts=facts, **details)


def _step(taken: Taken, bases: Bases) -> Step:
    discount, base = taken.discount, bases.money(max(taken.base, 0))
    charges = f"the charges for {SECTIONS[discount.meter].title}" if discount.meter else "the charges"
    if not discount.percent:
        return bases.step(
            f"off {charges}, which are {units_text(taken.base, bases.digits)}", -bases.money(taken.units)
        )
    share: Fraction = -exact(discount.percent) / 100
    return Step(
        label=f"{discount.percent}% of {charges}",
        quantity=number_text(base, least=bases.digits),
        unit_price=price_text(share, bases.digits),
        amount=price_text(base * share, bases.digits),
    )

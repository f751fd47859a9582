"""From a count to an amount."""

from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.prices import Price, list_price
from fleetbill_contracts.usage import Charge, Charges, Floor, Refund, Step, Usage, UsageLine
from fleetbill_core.money import amount_text, exact, minor_digits, number_text, price_text
from fleetbill_rating.domain.descriptions import describe


class PriceStep(NamedTuple):
    label: str
    quantity: Fraction
    unit: Fraction
    flat: Fraction = Fraction(0)

    @property
    def amount(self) -> Fraction:
        return self.quantity * self.unit + self.flat if self.flat else self.quantity * self.unit


def banded(quantity: Fraction, price: Price) -> list[PriceStep]:
    if not quantity:
        return []
    if isinstance(price, str):
        return [PriceStep("", quantity, exact(price))]
    parts, below = [], "0"
    for band in price.bands:
        top = quantity if band.up_to is None else min(quantity, exact(band.up_to))
        label = f"above {below}" if band.up_to is None else f"up to {band.up_to}"
        if price.mode == "graduated":
            parts.append(PriceStep(label, top - exact(below), exact(band.unit), exact(band.flat)))
        elif top == quantity:
            parts.append(PriceStep(label, quantity, exact(band.unit), exact(band.flat)))
        if top == quantity or band.up_to is None:
            break
        below = band.up_to
    return parts


def refunded(refunds: list[Refund], price: Price) -> list[PriceStep]:
    """At list price, or at what the credit cost if that is less."""
    listed = list_price(price)
    shares: dict[Fraction, Fraction] = {}
    for refund in refunds:
        unit = listed if refund.cost is None else min(listed, exact(refund.cost))
        shares[unit] = shares.get(unit, 0) + exact(refund.quantity)
    return [
        PriceStep("at list price" if unit == listed else "at the credit's cost", shares[unit], unit)
        for unit in sorted(shares, reverse=True)
    ]


def topped_up(floor: Floor, quantity: Fraction, price: Price) -> list[PriceStep]:
    """Each allocation's part of the usage line is raised to the minimum, but not above a whole month's."""
    whole_month = sum(part.amount for part in banded(quantity, price)) / quantity
    target = min(exact(floor.minimum_spend), whole_month)
    missing = (
        (days, count, target - whole_month * days / floor.days_in_month) for days, count in floor.allocations
    )
    return [
        PriceStep(f"{days} of {floor.days_in_month} days", Fraction(count), top_up)
        for days, count, top_up in missing
        if top_up > 0
    ]


def price_steps(count: UsageLine) -> list[PriceStep]:
    quantity = exact(count.quantity)
    if count.stated is not None:
        return [PriceStep("as agreed", quantity, exact(count.stated) / quantity)]
    if count.floor is not None:
        return topped_up(count.floor, quantity, count.price)
    return refunded(count.refunds, count.price) if count.refunds else banded(quantity, count.price)


def charge(count: UsageLine, digits: int) -> Charge:
    parts = price_steps(count)
    single = parts[0] if len(parts) == 1 and not parts[0].flat else None
    quantity = single.quantity if single else sum((part.quantity for part in parts), Fraction())
    amount = single.amount if single else sum((part.amount for part in parts), Fraction())
    return Charge(
        item=count.item,
        sku=count.sku,
        group=count.group,
        period=count.period,
        first_day=count.first_day,
        last_day=count.last_day,
        facts=count.facts,
        description=describe(count),
        quantity=number_text(quantity),
        exact_quantity=str(quantity),
        unit_price=price_text(single.unit, digits) if single else None,
        bands=[] if single and not single.label else [_step(part, digits) for part in parts],
        unrounded=price_text(amount, digits),
        amount=amount_text(amount, digits),
    )


def _step(part: PriceStep, digits: int) -> Step:
    return Step(
        label=part.label,
        quantity=number_text(part.quantity),
        unit_price=price_text(part.unit, digits),
        flat=price_text(part.flat, digits),
        amount=price_text(part.amount, digits),
    )


def rate(usage: Usage, edition: int = 0) -> Charges:
    """A fault in pricing holds that one account."""
    message = {name: value for name, value in usage.__dict__.items() if name != "counts"}
    try:
        charges = [charge(count, minor_digits(usage.currency or "")) for count in usage.counts]
    except Exception as error:
        message["held"], charges = f"rating failed on it: {error!r:.300}", []
    return Charges(**message, edition=edition, charges=charges)

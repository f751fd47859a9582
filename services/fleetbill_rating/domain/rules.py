"""From a usage line to an amount."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil
from typing import Final, NamedTuple

from fleetbill_contracts.prices import Band, Bands, Package, Price, list_price
from fleetbill_contracts.usage import Charge, Charges, Floor, Refund, SharedBands, Step, Usage, UsageLine
from fleetbill_core.money import amount_text, exact, minor_digits, number_text, price_text
from fleetbill_rating.domain.descriptions import describe

_ZERO: Final = Fraction()


class PriceStep(NamedTuple):
    label: str
    quantity: Fraction
    unit: Fraction
    flat: Fraction = Fraction(0)

    @property
    def amount(self) -> Fraction:
        return self.quantity * self.unit + self.flat if self.flat else self.quantity * self.unit


def banded(quantity: Fraction, price: Price, shared: SharedBands | None = None) -> list[PriceStep]:
    """A quantity of zero costs nothing. Lines that share their bands together cost what their sum would."""
    if not quantity:
        return []
    if isinstance(price, str):
        return [PriceStep("", quantity, exact(price))]
    before, after = (exact(shared.before), exact(shared.after)) if shared else (_ZERO, _ZERO)
    if price.mode == "volume":
        return [_volume(quantity, price, before, after)]
    return list(_graduated(quantity, price, before))


def _labelled(price: Bands) -> Iterator[tuple[str, Fraction, Band]]:
    """Each band with its label, and the quantity above which it starts."""
    below = "0"
    for band in price.bands:
        yield f"above {below}" if band.up_to is None else f"up to {band.up_to}", exact(below), band
        below = band.up_to or below


def _volume(quantity: Fraction, price: Bands, before: Fraction, after: Fraction) -> PriceStep:
    """The whole quantity at the unit price of the band that it falls in. The first line pays the flat fee."""
    total = before + quantity + after
    reached = [(label, band) for label, below, band in _labelled(price) if total > below or not below]
    label, band = reached[-1]
    return PriceStep(label, quantity, exact(band.unit), _ZERO if before else exact(band.flat))


def _graduated(quantity: Fraction, price: Bands, before: Fraction) -> Iterator[PriceStep]:
    """Each part of the quantity at its own band's unit price. The line that reaches a band pays its flat fee."""
    for label, below, band in _labelled(price):
        top = before + quantity if band.up_to is None else min(before + quantity, exact(band.up_to))
        if (inside := top - max(below, before)) > 0:
            yield PriceStep(label, inside, exact(band.unit), _ZERO if before > below else exact(band.flat))


def packaged(quantity: Fraction, price: Package) -> PriceStep:
    """One package for every started `size` of the quantity above `free`."""
    packages = ceil(max(quantity - exact(price.free), _ZERO) / exact(price.size))
    free = f", after {price.free} free" if exact(price.free) else ""
    return PriceStep(f"started packages of {price.size}{free}", Fraction(packages), exact(price.each))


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
    quantity, price = exact(count.quantity), count.price
    if count.stated is not None:
        return [PriceStep("as agreed", quantity, exact(count.stated) / quantity)]
    if isinstance(price, Package):
        return [packaged(quantity, price)]
    if count.floor is not None:
        return topped_up(count.floor, quantity, price)
    if count.refunds:
        return refunded(count.refunds, price)
    return banded(quantity, price, count.banded_with)


def charge(count: UsageLine, digits: int) -> Charge:
    """The amount is rounded once, half away from zero."""
    parts = price_steps(count)
    single = parts[0] if len(parts) == 1 and not parts[0].flat else None
    quantity = single.quantity if single else sum((part.quantity for part in parts), _ZERO)
    amount = single.amount if single else sum((part.amount for part in parts), _ZERO)
    if isinstance(count.price, Package):
        single, quantity = (
            None,
            exact(count.quantity),
        )  # The line shows what was used, and its step the packages.
    return Charge(
        item=count.item,
        sku=count.sku,
        variant=count.variant,
        group=count.group,
        unit=count.unit,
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

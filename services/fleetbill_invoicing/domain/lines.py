"""The comparison behind every invoice: what a month should cost, less what was billed for it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from fleetbill_contracts.invoices import Figures, Line
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.usage import Charge, Step
from fleetbill_core.calendar import Month, month_text
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, number_text
from fleetbill_invoicing.domain.books import Billed, Books, LineKey
from fleetbill_invoicing.domain.own_lines import own_charges


def should_cost(books: Books, month: Month) -> dict[LineKey, Line]:
    """The lines of a month's invoice, had everything come on time. Those of no amount are left out."""
    config = books.config
    if month < config.first:
        return {}
    charges: list[tuple[str | None, Charge]] = []
    for message in sorted(
        books.charges.get(month, ()), key=lambda message: (METER_NAMES.index(message.meter), message.part)
    ):
        if message.charges and message.currency != config.currency:
            raise HeldError(f"its {message.meter} are priced in {message.currency}, not {config.currency}")
        charges += [(message.meter, charge) for charge in message.charges]
    charges += [(None, charge) for charge in own_charges(config, month, [charge for _, charge in charges])]
    settings = config.settings(month)
    common: dict[str, Any] = {"id": "", "month": month_text(month), "tax_rate": settings.tax_rate}
    lines: dict[LineKey, Line] = {}
    for meter, charge in charges:
        key = LineKey(charge.item, charge.sku, charge.group, charge.period, settings.tax_rate)
        if key in lines:
            raise HeldError(f"its charges hold {charge.description!r} twice")
        if exact(charge.amount):
            lines[key] = Line(**charge.__dict__, **common, meter=meter, tax_exemption=settings.tax_exemption)
    return lines


def late_lines(books: Books, month: Month, digits: int) -> Iterator[Line]:
    """The difference, in quantity and amount, of each line of a closed month whose amount has changed."""
    should, billed = should_cost(books, month), books.billed.get(month, {})
    gone = sorted((key for key in billed if key not in should), key=str)
    for key in (*gone, *should):
        now, was = should.get(key), billed.get(key)
        if (exact(now.amount) if now else 0) != (was.amount if was else 0):
            yield _difference(now, was, digits, books.numbers.get(month))


def _difference(now: Line | None, was: Billed | None, digits: int, corrects: str | None) -> Line:
    model = now or (was.last if was else None)
    if model is None:
        raise ValueError("a difference needs a line on one side")
    zero = Fraction()
    new = (exact(now.quantity), exact(now.amount)) if now else (zero, zero)
    old = (was.quantity, was.amount) if was else (zero, zero)
    quantity, amount = new[0] - old[0], new[1] - old[1]
    unit = model.unit_price
    if (
        unit is not None
        and abs(exact(unit) * quantity - amount) > Fraction(1, 10**digits) + abs(exact(unit)) / 10**6
    ):
        unit = None  # The price changed, so no one price explains the difference.
    update: dict[str, Any] = {
        "late": True,
        "corrects": corrects,
        "quantity": number_text(quantity),
        "amount": amount_text(amount, digits),
        "unit_price": unit,
        "was": Figures(quantity=number_text(old[0]), amount=amount_text(old[1], digits)),
        "now": Figures(quantity=number_text(new[0]), amount=amount_text(new[1], digits)),
    }
    if now is None:
        update |= {"bands": [], "facts": {}, "exact_quantity": "0", "unrounded": amount_text(0, digits)}
    elif unit is None and now.unit_price is not None and not now.bands:
        step = Step(
            label="as it is now", quantity=now.quantity, unit_price=now.unit_price, amount=now.unrounded
        )
        update["bands"] = [step]
    return model.model_copy(update=update)

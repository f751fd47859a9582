"""The comparison behind every invoice: what a month should cost, less what was billed for it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from fleetbill_contracts.invoices import Figures, Line
from fleetbill_contracts.usage import Step
from fleetbill_core.calendar import NEVER, Month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, number_text
from fleetbill_invoicing.domain.books import Billed, Books, LineKey
from fleetbill_invoicing.domain.costs import month_costs
from fleetbill_metering.account_config import NOT_CONFIGURED


def should_cost(books: Books, month: Month) -> dict[LineKey, Line]:
    """The lines of a month's invoice, had everything come on time. Those of no amount are left out."""
    costs = month_costs(books, month)
    return {
        key: costs.pop(key).line(key, month) for key in list(costs)
    }  # Both at once would double the memory.


def late_lines(books: Books, month: Month, digits: int) -> Iterator[Line]:
    """The difference, in quantity and amount, of each line of a closed month whose amount has changed."""
    costs, corrects = month_costs(books, month), books.numbers.get(month)
    billed: dict[LineKey, Billed] = {}
    gone: dict[LineKey, Line] = {}
    for line in books.billed_lines(month):
        key = LineKey.of(line)
        if before := billed.get(key):
            before.quantity += exact(line.quantity)
            before.amount += exact(line.amount)
        else:
            billed[key] = Billed(exact(line.quantity), exact(line.amount))
        if key not in costs:
            gone[key] = line
    for key in sorted(gone, key=str):
        if billed[key].amount:
            _check_configured(books, key.for_account)
            yield difference(gone[key], None, billed[key], digits, corrects)
    for key, cost in costs.items():
        was = billed.get(key)
        if was is None or was.amount != exact(cost.charge.amount):
            now = cost.line(key, month)
            yield difference(now, now, was, digits, corrects)


def _check_configured(books: Books, for_account: str | None) -> None:
    """An account whose settings were all voided is held, so its payer is not refunded everything."""
    if for_account and (for_account not in books.accounts or books.accounts[for_account].first == NEVER):
        raise HeldError(f"it has paid for {for_account!r}, which is held: {NOT_CONFIGURED}")


def difference(model: Line, now: Line | None, was: Billed | None, digits: int, corrects: str | None) -> Line:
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

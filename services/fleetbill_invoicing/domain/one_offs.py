"""One-off lines, from an account's adjustments."""

from collections.abc import Iterator
from typing import Final

from fleetbill_contracts.usage import Charge
from fleetbill_core.calendar import Month, day_text, first_day, last_day, month_of, month_text
from fleetbill_core.money import amount_text, exact, price_text
from fleetbill_metering.account_config import AccountConfig

_MAX_DESCRIPTION: Final = 4000


def one_offs(config: AccountConfig, month: Month, digits: int) -> Iterator[Charge]:
    by_reference: dict[str, list[dict[str, str]]] = {}
    for event in config.of_type("account.adjusted"):
        if month_of(event.time) == month:
            by_reference.setdefault(event.subject, []).append(event.data)
    for reference, adjustments in sorted(by_reference.items()):
        amount = sum(exact(adjustment["amount"]) for adjustment in adjustments)
        description = "; ".join(dict.fromkeys(adjustment["description"] for adjustment in adjustments))
        yield Charge(
            item="one_off",
            sku=reference,
            period=month_text(month),
            first_day=day_text(first_day(month)),
            last_day=day_text(last_day(month)),
            facts={"adjustments": str(len(adjustments))},
            description=description
            if len(description) <= _MAX_DESCRIPTION
            else f"{description[:_MAX_DESCRIPTION]}…",
            quantity="1",
            exact_quantity="1",
            unit_price=price_text(amount, digits),
            unrounded=price_text(amount, digits),
            amount=amount_text(amount, digits),
        )

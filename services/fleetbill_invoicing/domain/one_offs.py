"""One-off lines, from an account's adjustments."""

from collections.abc import Iterator
from fractions import Fraction

from fleetbill_contracts.usage import Charge
from fleetbill_core.calendar import Month, month_of
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.bases import clipped, own_charge
from fleetbill_metering.account_config import AccountConfig


def one_offs(config: AccountConfig, month: Month, digits: int) -> Iterator[Charge]:
    """One line for each reference."""
    by_reference: dict[str, list[dict[str, str]]] = {}
    for event in config.of_type("account.adjusted"):
        if month_of(event.time) == month:
            by_reference.setdefault(event.subject, []).append(event.data)
    for reference, adjustments in sorted(by_reference.items()):
        amount = sum((exact(adjustment["amount"]) for adjustment in adjustments), Fraction())
        description = "; ".join(dict.fromkeys(adjustment["description"] for adjustment in adjustments))
        facts = {"adjustments": str(len(adjustments))}
        yield own_charge(
            "one_off", reference, month, amount, digits, description=clipped(description), facts=facts
        )

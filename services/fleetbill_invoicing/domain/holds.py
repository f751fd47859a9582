"""What keeps an account from being invoiced."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import BEGINNING, NEVER, Month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_metering.account_config import NOT_CONFIGURED, AccountConfig


class Hold(NamedTuple):
    month: Month  # the first that cannot be invoiced
    reason: str


def first_hold(
    config: AccountConfig, held: Mapping[Month, str], currency: str | None, through: Month
) -> Hold | None:
    """`held` is what the meters said; `currency` is that of the account's invoices, if it has any."""
    if config.first == NEVER:
        return Hold(BEGINNING, NOT_CONFIGURED) if config.events or held or currency else None
    holds = [Hold(month, reason) for month, reason in held.items() if month <= through]
    turning = {month for member in config.family.values() for month in member.turning_months()}
    for month in sorted(month for month in turning if config.first <= month <= through):
        try:
            config.check(month)
            if currency not in (None, config.currency):
                raise HeldError(f"its currency would change from {currency} to {config.currency}")
        except HeldError as hold:
            holds.insert(0, Hold(month, str(hold)))
            break
    return min(holds, key=lambda hold: hold.month, default=None)


def late_total(invoice: Invoice) -> Fraction:
    return sum((exact(line.amount) for line in invoice.lines if line.late), Fraction())


def review_reason(config: AccountConfig, month: Month, invoice: Invoice) -> str | None:
    """An approval covers the late total that was approved, give or take the catalog's limit."""
    version = config.find_catalog_version(month)
    if version is None or (limit := version.catalog.review_late_above) is None:
        return None
    total = late_total(invoice)
    approvals = (event.data for event in config.of_type("invoice.approved"))
    approved = [exact(data["late_total"]) for data in approvals if data["period"] == invoice.period]
    if any(abs(total - amount) <= exact(limit) for amount in (Fraction(), *approved)):
        return None
    shown = amount_text(total, minor_digits(invoice.currency))
    return (
        f"its late lines come to {shown} {invoice.currency}, past review_late_above ({limit}); "
        f"check them with `fleetbill preview`, then run `fleetbill approve` with --period {invoice.period}"
    )

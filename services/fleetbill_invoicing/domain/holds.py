"""What keeps an account from being invoiced."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_text, parse_month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.payers import payer_obstacle, turning_months
from fleetbill_metering.account_config import NOT_CONFIGURED, AccountConfig


class Hold(NamedTuple):
    month: Month  # the first that cannot be invoiced
    reason: str


def first_hold(
    config: AccountConfig,
    held: Mapping[Month, str],
    currency: str | None,
    through: Month,
    accounts: Mapping[str, AccountConfig] | None = None,
) -> Hold | None:
    """An account's own hold. `held` is what the meters said; `currency` is that of its invoices, if it has any."""
    if config.first == NEVER:
        return Hold(BEGINNING, NOT_CONFIGURED) if config.events or held or currency else None
    holds = [Hold(month, reason) for month, reason in held.items() if month <= through]
    for month in filter(config.billed, turning_months(config, accounts or {}, through)):
        try:
            config.check(month)
            if currency not in (None, config.currency):
                raise HeldError(f"its currency would change from {currency} to {config.currency}")
            if obstacle := payer_obstacle(config, accounts or {}, month):
                raise HeldError(obstacle)
        except HeldError as hold:
            holds.insert(0, Hold(month, str(hold)))
            break
    return min(holds, key=lambda hold: hold.month, default=None)


def hold_of(books: Books, through: Month) -> Hold | None:
    """An account is held by its own hold, and by that of any account whose lines it would have to bill."""
    config = books.config
    if hold := first_hold(config, books.held, books.currency, through, books.accounts):
        return hold
    blocking = []
    for other in books.pays_for if config.first <= through else ():
        hold = first_hold(other, books.meter_holds.get(other.account, {}), None, through, books.accounts)
        # A held month leaves every later one in doubt, through the month that is billed in advance.
        if hold and any(
            _pays(config, other, month) for month in range(max(hold.month, other.first), through + 2)
        ):
            blocking.append((hold.month, other.account, hold.reason))
    if not blocking:
        return None
    month, name, reason = min(blocking)
    more = f" (as are {len(blocking) - 1:,} more of its accounts)" if len(blocking) > 1 else ""
    return Hold(month, f"it pays for {name!r}, which is held{more}: {reason}")


def _pays(payer: AccountConfig, other: AccountConfig, month: Month) -> bool:
    return other.billed_to(month) == payer.account and payer.billed(month) and not payer.billed_to(month)


def bills_history(books: Books, invoice: Invoice, installed: Month) -> bool:
    """Whether a draft is the first to bill an account for some month before the installation was made."""
    if parse_month(invoice.period) < installed:
        return True
    accounts_by_month: dict[Month, set[str | None]] = {}
    for line in invoice.lines:
        if line.late and (month := parse_month(line.month)) < installed:
            accounts_by_month.setdefault(month, set()).add(line.for_account)
    for month, accounts in accounts_by_month.items():
        billed = {line.for_account for line in books.billed_lines(month)}
        if billed:
            billed.add(
                None
            )  # A payer's own lines, such as a discount, correct a month that it was billed for.
        if accounts - billed:
            return True
    return False


def late_total(invoice: Invoice) -> Fraction:
    return sum((exact(line.amount) for line in invoice.lines if line.late), Fraction())


def _review_limit(config: AccountConfig, month: Month) -> str | None:
    version = config.find_catalog_version(month)
    return version.catalog.review_late_above if version else None


def is_approved(config: AccountConfig, month: Month, total: Fraction) -> bool:
    """An approval covers the late total that was approved, give or take the catalog's limit."""
    if (limit := _review_limit(config, month)) is None:
        return True
    approvals = (event.data for event in config.of_type("invoice.approved"))
    approved = [exact(data["late_total"]) for data in approvals if data["period"] == month_text(month)]
    return any(abs(total - amount) <= exact(limit) for amount in (Fraction(), *approved))


def review_reason(config: AccountConfig, month: Month, invoice: Invoice) -> str | None:
    limit = _review_limit(config, month)
    if limit is None or is_approved(config, month, total := late_total(invoice)):
        return None
    shown = amount_text(total, minor_digits(invoice.currency))
    return (
        f"its late lines come to {shown} {invoice.currency}, past review_late_above ({limit}); "
        f"check them with `fleetbill preview`, then run `fleetbill approve` with --period {invoice.period}"
    )

"""One account's books: what its months should cost, and what has been billed for them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import BEGINNING, Month, parse_month
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig


class LineKey(NamedTuple):
    item: str
    sku: str
    group: str | None
    period: str
    tax_rate: str


@dataclass(slots=True)
class Billed:
    """The sum of one line over all invoices."""

    quantity: Fraction
    amount: Fraction
    last: Line


@dataclass(slots=True)
class Books:
    config: AccountConfig
    closed: Month | None = None  # the last month that is closed for this account
    since: Month = BEGINNING  # Earlier months are as they were when last compared, and need not be loaded.
    charges: dict[Month, list[Charges]] = field(default_factory=dict)
    billed: dict[Month, dict[LineKey, Billed]] = field(default_factory=dict)
    numbers: dict[Month, str] = field(default_factory=dict)
    revisions: dict[str, int] = field(default_factory=dict)
    credit: Fraction = Fraction(0)
    currency: str | None = None  # of its invoices so far

    @property
    def held(self) -> dict[Month, str]:
        """What the meters said keeps a month from being billed."""
        return {
            month: message.held
            for month, month_messages in self.charges.items()
            for message in month_messages
            if message.held
        }

    def add_charges(self, month_messages: Iterable[Charges]) -> None:
        for message in month_messages:
            self.charges.setdefault(parse_month(message.period), []).append(message)

    def add_invoice(self, invoice: Invoice) -> None:
        """Invoices come in the order of their months."""
        month = parse_month(invoice.period)
        for line in invoice.lines:
            lines = self.billed.setdefault(parse_month(line.month), {})
            key = LineKey(line.item, line.sku, line.group, line.period, line.tax_rate)
            quantity, amount = exact(line.quantity), exact(line.amount)
            if before := lines.get(key):
                quantity, amount = quantity + before.quantity, amount + before.amount
            lines[key] = Billed(quantity, amount, line)
        if invoice.number:
            self.numbers[month] = invoice.number
        self.credit, self.currency = exact(invoice.credit_carried), invoice.currency
        self.closed = max(month, self.closed or month)

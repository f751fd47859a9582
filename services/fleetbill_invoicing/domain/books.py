"""One account's books: what its months should cost, and what has been billed for them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.settings import TaxExemption
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import BEGINNING, Month, parse_month
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig


class LineKey(NamedTuple):
    """What makes two lines the same line. If its tax changes, a line is taken back and billed again."""

    item: str
    sku: str
    group: str | None
    period: str
    tax_rate: str
    tax_exemption: TaxExemption | None = None
    variant: str | None = None
    for_account: str | None = None

    @classmethod
    def of(cls, line: Line) -> "LineKey":
        tax = line.tax_rate, line.tax_exemption
        return cls(line.item, line.sku, line.group, line.period, *tax, line.variant, line.for_account)


@dataclass(slots=True)
class Billed:
    """The sum of one line over all invoices."""

    quantity: Fraction
    amount: Fraction


@dataclass(slots=True)
class Books:
    """Charges and lines are kept as iterables, so that a store can parse a large month only when it is read."""

    config: AccountConfig
    closed: Month | None = None  # the last month that is closed for this account
    since: Month = BEGINNING  # Earlier months are as they were when last compared, and need not be loaded.
    accounts: Mapping[str, AccountConfig] = field(default_factory=dict)  # includes any payer that it names
    pays_for: Sequence[AccountConfig] = ()  # the accounts that name it in `billed_to` at any time
    charges: dict[Month, list[Iterable[Charges]]] = field(default_factory=dict)
    charges_paid_for: dict[Month, list[Iterable[Charges]]] = field(default_factory=dict)  # of those accounts
    meter_holds: dict[str, dict[Month, str]] = field(default_factory=dict)  # by account
    billed: dict[Month, list[Iterable[Line]]] = field(
        default_factory=dict
    )  # by the month that they belong to
    numbers: dict[Month, str] = field(default_factory=dict)
    revisions: dict[str, int] = field(default_factory=dict)
    credit: Fraction = Fraction(0)  # carried by its last invoice
    refunded: Fraction = Fraction(0)  # the paid-out credit that its invoices have already deducted
    currency: str | None = None  # of its invoices so far

    @property
    def held(self) -> dict[Month, str]:
        """What the meters said keeps one of its own months from being billed."""
        return self.meter_holds.get(self.config.account, {})

    def messages(self, month: Month) -> Iterator[Charges]:
        return chain.from_iterable(self.charges.get(month, ()))

    def messages_paid_for(self, month: Month) -> Iterator[Charges]:
        return chain.from_iterable(self.charges_paid_for.get(month, ()))

    def billed_lines(self, month: Month) -> Iterator[Line]:
        """The month's own lines and their corrections, oldest first."""
        return chain.from_iterable(self.billed.get(month, ()))

    def add_charges(self, month_messages: Iterable[Charges]) -> None:
        for message in month_messages:
            month = parse_month(message.period)
            charges = self.charges if message.account == self.config.account else self.charges_paid_for
            charges.setdefault(month, []).append((message,))
            if message.held:
                self.meter_holds.setdefault(message.account, {})[month] = message.held

    def add_faults_of_accounts_paid_for(self, faults: Mapping[str, str]) -> None:
        """If a meter has failed on an account, every month that is open for its payer is in doubt."""
        first_open = BEGINNING if self.closed is None else self.closed + 1
        for other in self.pays_for:
            if reason := faults.get(other.account):
                self.meter_holds.setdefault(other.account, {})[first_open] = reason

    def add_invoice(self, invoice: Invoice) -> None:
        """Documents come in the order in which they were issued."""
        by_month: dict[str, list[Line]] = {}
        for line in invoice.lines:
            by_month.setdefault(line.month, []).append(line)
        for period, lines in by_month.items():
            self.billed.setdefault(parse_month(period), []).append(lines)
        self.move_past(invoice)

    def move_past(self, invoice: Invoice) -> None:
        """Takes over an invoice's credit and closes its month, without keeping its lines."""
        month = parse_month(invoice.period)
        if invoice.kind == "credit_note":
            self.numbers.pop(month, None)
        elif invoice.number:
            self.numbers[month] = invoice.number
        if invoice.credit_refunded:
            self.refunded += exact(invoice.credit_refunded)
        self.credit, self.currency = exact(invoice.credit_carried), invoice.currency
        self.closed = max(month, self.closed or month)

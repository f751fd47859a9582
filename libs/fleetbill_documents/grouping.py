"""How a payer's lines are grouped by account, the same in every format."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.sections import SECTIONS
from fleetbill_core.money import amount_text, exact, minor_digits


class AccountGroup(NamedTuple):
    """`account` is None for the lines that concern the whole invoice. They get no subtotal."""

    account: str | None
    heading: str
    sections: dict[str, list[Line]]
    subtotal: str


def by_section(lines: Iterable[Line]) -> dict[str, list[Line]]:
    """The lines under each heading that has any, in the order in which they are shown."""
    sections: dict[str, list[Line]] = {section.heading: [] for section in SECTIONS.values()}
    for line in lines:
        sections[line.section.heading].append(line)
    return {heading: members for heading, members in sections.items() if members}


def sum_of(lines: Iterable[Line], currency: str) -> str:
    return amount_text(sum((exact(line.amount) for line in lines), Fraction()), minor_digits(currency))


def account_label(account: str, name: str | None) -> str:
    return f"{name} ({account})" if name and name != account else account


def by_account(invoice: Invoice) -> list[AccountGroup]:
    """The payer's own usage, each account that it pays for, and then its discounts, commitment and one-offs.

    An invoice with no line for another account is one group, with no heading.
    """
    own: list[Line] = []
    common: list[Line] = []
    others: defaultdict[str, list[Line]] = defaultdict(list)
    for line in invoice.lines:
        if line.for_account:
            others[line.for_account].append(line)
        else:
            (own if line.meter else common).append(line)

    def group(account: str | None, name: str | None, lines: list[Line]) -> AccountGroup:
        heading = account_label(account, name) if account else name or ""
        return AccountGroup(account, heading, by_section(lines), sum_of(lines, invoice.currency))

    if not others:
        return [group(None, None, invoice.lines)]
    groups = [
        group(invoice.account, invoice.buyer.name, own),
        *(group(account, lines[-1].for_name, lines) for account, lines in sorted(others.items())),
        group(None, "For the whole invoice", common),
    ]
    return [group for group in groups if group.sections]

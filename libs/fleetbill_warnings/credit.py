"""Warnings about the credit that negative invoices leave."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import zip_longest

from fleetbill_contracts.catalog import Seller
from fleetbill_core.calendar import NEVER, Month, month_name, month_of
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_metering.account_config import AccountConfig
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Balance, Facts


def _money(amount: Fraction, balance: Balance) -> str:
    return f"{amount_text(amount, minor_digits(balance.currency))} {balance.currency}"


def _is_same_seller(first: Seller, second: Seller) -> bool:
    """A company that changes its name keeps its tax id."""
    if first.tax_id and second.tax_id:
        return first.tax_id.replace(" ", "").upper() == second.tax_id.replace(" ", "").upper()
    return first.name == second.name


def _coming_sellers(facts: Facts, config: AccountConfig, balance: Balance) -> Iterator[tuple[Month, Seller]]:
    """The sellers of the months that could have the account's next invoice."""
    first = max(balance.month + 1, facts.first_open)
    for month in range(first, min(max(first, facts.now + 1), config.last) + 1):
        version = config.find_catalog_version(month)
        if version and version.catalog.seller:
            yield month, version.catalog.seller


def _refunded(config: AccountConfig, after: Month, through: Month) -> Fraction:
    refunds = config.of_type("account.credit_refunded")
    amounts = (exact(event.data["amount"]) for event in refunds if after < month_of(event.time) <= through)
    return sum(amounts, Fraction())


def credit_to_other_sellers(facts: Facts) -> Iterator[BillingWarning]:
    for account, known in facts.accounts.items():
        for balance, following in zip_longest(known.balances, known.balances[1:]):
            config = facts.configs.get(account)
            if config is None or balance.credit <= 0 or balance.seller is None:
                continue
            sellers = (
                [(following.month, following.seller)]
                if following
                else _coming_sellers(facts, config, balance)
            )
            for month, seller in sellers:
                credit = balance.credit - _refunded(config, balance.month, month)
                if seller and credit > 0 and not _is_same_seller(balance.seller, seller):
                    problem = (
                        f"Its credit of {_money(credit, balance)} "
                        f"is owed by {balance.seller.name}, but from {month_name(month)} it is applied to "
                        f"invoices of {seller.name}."
                    )
                    yield BillingWarning("credit_changes_seller", problem, account)
                    break


def unusable_credit(facts: Facts) -> Iterator[BillingWarning]:
    """An account that has left, or that another pays for, gets no invoice that could apply its credit."""
    for account, known in facts.accounts.items():
        config = facts.configs.get(account)
        if config is None or not known.balances:
            continue
        balance = known.balances[-1]
        credit = balance.credit - _refunded(config, balance.month, NEVER)
        month = max(balance.month + 1, facts.now)
        if credit > 0 and (month > config.last or config.billed_to(month)):
            cause = (
                f"it is billed to {payer}" if (payer := config.billed_to(month)) else "its billing has ended"
            )
            problem = f"No invoice will apply its credit of {_money(credit, balance)}, because {cause}."
            yield BillingWarning("credit_unused", problem, account)


def excess_refunds(facts: Facts) -> Iterator[BillingWarning]:
    for account, known in facts.accounts.items():
        for balance in known.balances:
            if overpaid := max(-balance.credit, -balance.applied, Fraction()):
                problem = (
                    f"By {month_name(balance.month)}, {_money(overpaid, balance)} more was paid out "
                    "than it had in credit. An invoice collects that again."
                )
                yield BillingWarning("refund_exceeds_credit", problem, account, until=balance.month + 1)
                break

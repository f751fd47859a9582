"""Payers: whose invoices carry an account's lines for a month of service."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fleetbill_core.calendar import NEVER, Month, month_name
from fleetbill_metering.account_config import AccountConfig


class Span(NamedTuple):
    payer: str
    first: Month
    last: Month  # NEVER if no end is set


def ever_named(config: AccountConfig, setting: str) -> set[str]:
    """Every value that a setting has had."""
    return {value for event in config.of_type("account.configured") if (value := event.data.get(setting))}


def accounts_paid_for(everyone: Mapping[str, AccountConfig]) -> dict[str, list[AccountConfig]]:
    """By payer, the other accounts that name it at any time."""
    paid_for: dict[str, list[AccountConfig]] = {}
    for name, config in everyone.items():
        for payer in ever_named(config, "billed_to") - {name}:
            paid_for.setdefault(payer, []).append(config)
    return paid_for


def known_currency(config: AccountConfig) -> str | None:
    version = config.find_catalog_version(config.first)
    return version.catalog.currency if version else None


def payer_obstacle(config: AccountConfig, accounts: Mapping[str, AccountConfig], month: Month) -> str | None:
    """Why the payer that an account names cannot take its lines for a month of service."""
    name = config.settings(month).billed_to
    if name is None:
        return None
    payer = accounts.get(name)
    # When both have left, a one-off line for the account still goes to its payer.
    if payer is None or month < payer.first or payer.last < month <= config.last:
        return f"it is billed to {name!r}, which is not billed in {month_name(month)}"
    if payer.settings(month).billed_to:
        return f"it is billed to {name!r}, which has a payer itself in {month_name(month)}"
    currency, payers_currency = known_currency(config), known_currency(payer)
    if currency and payers_currency and currency != payers_currency:
        return f"it is priced in {currency}, but is billed to {name!r}, which pays in {payers_currency}"
    return None


def invoiced_account(
    config: AccountConfig, accounts: Mapping[str, AccountConfig], month: Month
) -> str | None:
    """The account on whose invoices this one's lines for a month of service go. None if its payer cannot take them."""
    payer = config.settings(month).billed_to
    if payer is None or month < config.first:
        return config.account
    if payer_obstacle(config, accounts, month) is None:
        return payer
    return config.account if month > config.last else None  # No month after the last holds an account.


def turning_months(
    config: AccountConfig, accounts: Mapping[str, AccountConfig], through: Month
) -> list[Month]:
    """The months in which the config of an account, or of its payer or parent, can change."""
    months = {month for month in config.turning_months() if month <= through}
    settings = [config.settings(month) for month in months]
    for name in {
        name for snapshot in settings for name in (snapshot.billed_to, snapshot.environment_of) if name
    }:
        if other := accounts.get(name) or config.family.get(name):
            months.update(month for month in other.turning_months() if month <= through)
    return sorted(months)


def payer_spans(config: AccountConfig) -> Iterator[Span]:
    """Each unbroken run of billed months with one payer, oldest first."""
    payer, first = None, NEVER
    for month in config.turning_months():
        if config.billed_to(month) != payer:
            if payer:
                yield Span(payer, first, month - 1)
            payer, first = config.billed_to(month), month
    if payer:
        yield Span(payer, first, NEVER)

"""Runs every check, and keeps the warnings that still matter."""

from collections.abc import Iterable
from typing import Final

from fleetbill_warnings import accounts, catalogs, credit, drops, einvoices, prices
from fleetbill_warnings.codes import FIXES, BillingWarning
from fleetbill_warnings.facts import Facts

_CHECKS: Final = (
    drops.drops_in_use,
    catalogs.changed_defaults,
    catalogs.latest_versions,
    catalogs.unused_catalogs,
    prices.unknown_catalogs,
    prices.own_prices,
    accounts.cleared_last_months,
    accounts.commitments_with_terms,
    accounts.contracts_without_effect,
    credit.credit_to_other_sellers,
    credit.unusable_credit,
    credit.excess_refunds,
    einvoices.incomplete_einvoices,
    accounts.from_meters,
)
_RANK: Final = {code: rank for rank, code in enumerate(FIXES)}


def all_warnings(facts: Facts) -> list[BillingWarning]:
    """Including those about months that were closed long ago."""
    return in_order(warning for check in _CHECKS for warning in check(facts))


def current_warnings(facts: Facts) -> list[BillingWarning]:
    return [warning for warning in all_warnings(facts) if is_current(facts, warning)]


def is_current(facts: Facts, warning: BillingWarning) -> bool:
    known = facts.accounts.get(warning.account or "")
    return warning.until >= (known.first_open if known else facts.first_open)


def in_order(warnings: Iterable[BillingWarning]) -> list[BillingWarning]:
    """Each once, by code and then by account."""

    def order(warning: BillingWarning) -> tuple[object, ...]:
        rank = _RANK.get(warning.code, len(_RANK))
        return rank, warning.code, warning.account or "", warning.until, warning.problem

    return sorted(set(warnings), key=order)

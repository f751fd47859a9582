"""What invoicing itself reads of account configs. When that changes, closed months are compared again."""

from typing import Any, Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.own_lines import LINE_SETTINGS, OWN_SECTIONS
from fleetbill_core.calendar import Month, month_of
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.own_lines import BASE_TYPES, TYPES_READ
from fleetbill_invoicing.domain.payers import invoiced_account, known_currency, turning_months
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import timeline

_SETTINGS_READ: Final = (*LINE_SETTINGS, *(name for section in OWN_SECTIONS for name in section.settings))
_DATED_TYPES: Final = TYPES_READ - BASE_TYPES


def _dated_events(config: AccountConfig, closed: Month) -> list[Event]:
    return [event for event in config.events if event.type in _DATED_TYPES and month_of(event.time) <= closed]


def fingerprint(books: Books, closed: Month) -> list[Any]:
    """Covers the invoices through `closed`, and so the month after it, which they bill in advance."""
    config, accounts = books.config, books.accounts

    def in_month(month: Month) -> list[Any]:
        settings = [config.settings(month).fields.get(name) for name in _SETTINGS_READ]
        return [
            month >= config.first,
            month > config.last,
            invoiced_account(config, accounts, month),
            settings,
        ]

    def paid_months(other: AccountConfig) -> list[Any]:
        return timeline(
            turning_months(other, accounts, closed + 1),
            lambda month: invoiced_account(other, accounts, month) == config.account,
        )

    paid_for = []
    for other in sorted(books.pays_for, key=lambda other: other.account):
        months = paid_months(other) if other.first <= closed else []
        if any(paid for _, paid in months):
            paid_for.append((other.account, months, _dated_events(other, closed)))
    return [
        known_currency(config),
        timeline(turning_months(config, accounts, closed + 1), in_month),
        [event for event in config.events if event.type in BASE_TYPES],
        _dated_events(config, closed),
        paid_for,
    ]

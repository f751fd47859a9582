"""An account's config over time: its settings, its catalog, and the accounts that it shares users with."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from operator import itemgetter
from typing import Any, Final, TypeVar

from fleetbill_contracts.events import Event
from fleetbill_contracts.settings import OwnPrices, Payment, TaxExemption
from fleetbill_core.calendar import (
    BEGINNING,
    NEVER,
    Instant,
    Month,
    month_name,
    month_of,
    parse_month,
    start_of,
)
from fleetbill_core.errors import HeldError
from fleetbill_metering.catalogs import Catalogs, CatalogVersion

NOT_CONFIGURED: Final = "it has events or invoices but no configuration; publish account.configured"

_Item = TypeVar("_Item")
_Price = TypeVar("_Price")


class SettingsSnapshot:
    """An account's settings at one time."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.catalog: str = fields.get("catalog", "default")
        self.payment: Payment | None = fields.get("payment")
        self.tax_rate: str = fields.get("tax_rate", "0")
        self.tax_exemption: TaxExemption | None = fields.get("tax_exemption")
        self.user_minimum: int | None = fields.get("user_minimum")
        self.environment_of: str | None = fields.get("environment_of")
        self.billed_to: str | None = fields.get("billed_to")
        self.commitment: str | None = fields.get("commitment")

    @cached_property
    def prices(self) -> OwnPrices:
        return OwnPrices.model_validate(self.fields["prices"]) if "prices" in self.fields else _NO_PRICES

    def updated(self, changes: Mapping[str, Any]) -> "SettingsSnapshot":
        """An event replaces the fields that it names, and null restores a default.

        An exemption sets the tax rate to 0, and a rate above 0 clears the exemption.
        """
        fields = {**self.fields, **changes}
        if changes.get("tax_exemption"):
            fields["tax_rate"] = changes.get("tax_rate")
        elif changes.get("tax_rate") not in (None, "0"):
            fields["tax_exemption"] = None
        return SettingsSnapshot({name: value for name, value in fields.items() if value is not None})


_NO_PRICES: Final = OwnPrices()
_DEFAULTS: Final = SettingsSnapshot({})


class AccountConfig:
    """Made from an account's events on the accounts topic, without the voided ones."""

    def __init__(self, account: str, events: Iterable[Event], catalogs: Catalogs) -> None:
        self.account = account
        self.catalogs = catalogs
        self.events = sorted(events, key=Event.order)
        # All accounts linked by environment_of, this one included.
        self.family: dict[str, AccountConfig] = {}
        # The other accounts that name this one in environment_of at any time.
        self.environments: list[AccountConfig] = []
        self._by_type: dict[str, list[Event]] = {}
        for event in self.events:
            self._by_type.setdefault(event.type, []).append(event)
        self._times: list[Instant] = []
        self._settings: list[SettingsSnapshot] = []
        self._months: dict[Month, SettingsSnapshot] = {}
        for event in self.of_type("account.configured"):
            self._times.append(event.time)
            self._settings.append(self.latest.updated(event.data))
        # Billing starts with the month of the first settings, and ends with the last_month that was named last.
        self.first: Month = month_of(self._times[0]) if self._times else NEVER
        last_month = self.latest.fields.get("last_month")
        self.last: Month = NEVER if last_month is None else parse_month(last_month)

    def of_type(self, kind: str) -> Iterator[Event]:
        return iter(self._by_type.get(kind, ()))

    def billed(self, month: Month) -> bool:
        """Whether a month of service lies between the start and the end of billing."""
        return self.first <= month <= self.last

    @property
    def latest(self) -> SettingsSnapshot:
        """After every event, including those dated in the future."""
        return self._settings[-1] if self._settings else _DEFAULTS

    def settings_at(self, at: Instant) -> SettingsSnapshot:
        """After the events of that instant. An invoice takes the buyer's details from here."""
        known = bisect_right(self._times, at)
        return self._settings[known - 1] if known else _DEFAULTS

    def settings(self, month: Month) -> SettingsSnapshot:
        """As at the month's first instant; or, if there were none yet, at the end of the account's first month."""
        if month not in self._months:
            known = bisect_right(self._times, start_of(month)) if month >= self.first else 0
            known = known or bisect_left(self._times, start_of(self.first + 1))
            self._months[month] = self._settings[known - 1] if known else _DEFAULTS
        return self._months[month]

    @cached_property
    def payments(self) -> list[tuple[Instant, Payment | None]]:
        """Each change of `payment`. The first also applies before it was given."""
        changes: list[tuple[Instant, Payment | None]] = []
        for at, settings in zip(self._times, self._settings, strict=True):
            if settings.payment != (changes[-1][1] if changes else None):
                changes.append((at, settings.payment))
        return changes

    def payment(self, at: Instant) -> Payment | None:
        if not self.payments:
            return None
        known = bisect_right(self.payments, at, key=itemgetter(0))
        return self.payments[max(known - 1, 0)][1]

    def turning_months(self) -> list[Month]:
        """Settings, catalog and whether the account is billed stay the same from each of these months to the next."""
        return list(self._turning_months)

    @cached_property
    def _turning_months(self) -> list[Month]:
        months = {BEGINNING, self.first, self.first + 1, self.last + 1}
        months.update(month_of(at - 1) + 1 for at in self._times)
        for name in {settings.catalog for settings in self._settings}:
            months.update(self.catalogs.starts(name))
        return sorted(month for month in months if month < NEVER)

    def find_catalog_version(self, month: Month) -> CatalogVersion | None:
        return self.catalogs.find(self.settings(month).catalog, month) if self._times else None

    def catalog_version(self, month: Month) -> CatalogVersion:
        """The month's catalog. Raises HeldError if the account cannot be billed by it."""
        if not self._times:
            raise HeldError(NOT_CONFIGURED)
        version = self.find_catalog_version(month)
        if version is None:
            raise HeldError(f"its catalog {self.settings(month).catalog!r} has not been published")
        if month > self.first and (was := self.currency) != version.catalog.currency:
            raise HeldError(
                f"its currency would change from {was} to {version.catalog.currency} in {month_name(month)}"
            )
        return version

    @cached_property
    def currency(self) -> str:
        return self.catalog_version(self.first).catalog.currency

    def listed(self, items: Mapping[str, _Item], what: str, name: str, month: Month) -> _Item:
        """Looks a name up in a list of the month's catalog. Raises HeldError if it is missing."""
        if name not in items:
            catalog = self.settings(month).catalog
            raise HeldError(
                f"it uses the {what} {name!r}, which catalog {catalog!r} lacks in {month_name(month)}"
            )
        return items[name]

    def price(self, section: str, name: str, month: Month, listed: _Price) -> _Price:
        """The account's own price if it has one, and otherwise the catalog's."""
        own_prices: Mapping[str, _Price] = getattr(self.settings(month).prices, section) or {}
        return own_prices.get(name, listed)

    def payer(self, month: Month) -> str | None:
        """The account in which this one's users and licences are counted; None in a month that is not billed."""
        if not self.billed(month):
            return None
        return self.settings(month).environment_of or self.account

    def billed_to(self, month: Month) -> str | None:
        """The other account whose invoices carry this one's lines for a month of service, if there is one."""
        return self.settings(month).billed_to if self.billed(month) else None

    def check(self, month: Month) -> None:
        """Raises HeldError if the config alone keeps this month from being billed."""
        if month > self.last:
            return
        self.catalog_version(month)
        name = self.settings(month).environment_of
        if name is None:
            return
        parent = self.family.get(name)
        if parent is None or not parent.billed(month):
            raise HeldError(f"it is an environment of {name!r}, which is not billed in {month_name(month)}")
        if parent.settings(month).environment_of:
            raise HeldError(f"it is an environment of {name!r}, which is an environment itself")


def link_families(everyone: Mapping[str, AccountConfig]) -> None:
    """Joins the accounts that are linked by `environment_of` at any time."""
    for config in everyone.values():
        config.family, config.environments = {config.account: config}, []
    for config in everyone.values():
        named = {event.data.get("environment_of") for event in config.of_type("account.configured")}
        for other in (
            everyone[name] for name in sorted(filter(None, named - {config.account})) if name in everyone
        ):
            other.environments.append(config)
            if other.family is not config.family:
                smaller, larger = sorted((config.family, other.family), key=len)
                larger.update(smaller)
                for member in smaller.values():
                    member.family = larger

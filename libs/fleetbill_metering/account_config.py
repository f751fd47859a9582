"""An account's terms over time: its settings, its catalog, and the accounts that it shares users with."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Final, TypeVar

from fleetbill_contracts.events import Event
from fleetbill_contracts.prices import Price
from fleetbill_contracts.settings import OwnPrices, Payment
from fleetbill_core.calendar import BEGINNING, NEVER, Instant, Month, month_name, month_of, start_of
from fleetbill_core.errors import HeldError
from fleetbill_metering.catalogs import Catalogs, CatalogVersion

NOT_CONFIGURED: Final = "it has events or invoices but no configuration; publish account.configured"

_Item = TypeVar("_Item")


class SettingsSnapshot:
    """An account's settings as they stood at one time."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.catalog: str = fields.get("catalog", "default")
        self.payment: Payment | None = fields.get("payment")
        self.tax_rate: str = fields.get("tax_rate", "0")
        self.tax_exemption = fields.get("tax_exemption") if self.tax_rate == "0" else None
        self.user_minimum: int | None = fields.get("user_minimum")
        self.environment_of: str | None = fields.get("environment_of")

    @cached_property
    def prices(self) -> OwnPrices:
        return OwnPrices.model_validate(self.fields["prices"]) if "prices" in self.fields else _NO_PRICES


_NO_PRICES: Final = OwnPrices()
_DEFAULTS: Final = SettingsSnapshot({})


class AccountConfig:
    """Made from an account's events on the accounts topic, less the voided ones."""

    def __init__(self, account: str, events: Iterable[Event], catalogs: Catalogs) -> None:
        self.account = account
        self.catalogs = catalogs
        self.events = sorted(events, key=Event.order)
        self.family: dict[
            str, AccountConfig
        ] = {}  # All accounts linked by environment_of, this one included.
        self._times: list[Instant] = []
        self._settings: list[SettingsSnapshot] = []
        self._months: dict[Month, SettingsSnapshot] = {}
        fields: dict[str, Any] = {}
        for event in self.of_type("account.configured"):
            fields = {name: value for name, value in (fields | event.data).items() if value is not None}
            self._times.append(event.time)
            self._settings.append(SettingsSnapshot(fields))
        self.first: Month = month_of(self._times[0]) if self._times else NEVER

    def of_type(self, kind: str) -> Iterator[Event]:
        return (event for event in self.events if event.type == kind)

    @property
    def latest(self) -> SettingsSnapshot:
        return self._settings[-1] if self._settings else _DEFAULTS

    def settings(self, month: Month) -> SettingsSnapshot:
        if month not in self._months:
            known = bisect_right(self._times, start_of(month)) if month >= self.first else 0
            known = known or bisect_left(self._times, start_of(self.first + 1))
            self._months[month] = self._settings[known - 1] if known else _DEFAULTS
        return self._months[month]

    @cached_property
    def payments(self) -> list[tuple[Instant, Payment | None]]:
        """Each change of `payment`. The first reaches back to before it was given."""
        changes: list[tuple[Instant, Payment | None]] = []
        for at, settings in zip(self._times, self._settings, strict=True):
            if settings.payment != (changes[-1][1] if changes else None):
                changes.append((at, settings.payment))
        return changes

    def payment(self, at: Instant) -> Payment | None:
        found = self.payments[0][1] if self.payments else None
        for since, payment in self.payments:
            if since <= at:
                found = payment
        return found

    def turning_months(self) -> list[Month]:
        """Settings and catalog stay the same from each of these months to the next."""
        months = {BEGINNING, self.first, *(month_of(at - 1) + 1 for at in self._times)}
        if self._times:
            months.add(self.first + 1)
        for name in {settings.catalog for settings in self._settings}:
            months.update(self.catalogs.starts(name))
        return sorted(months - {NEVER})

    def find_catalog_version(self, month: Month) -> CatalogVersion | None:
        return self.catalogs.find(self.settings(month).catalog, month) if self._times else None

    def catalog_version(self, month: Month) -> CatalogVersion:
        """The month's catalog, if the account can be billed by it."""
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
        if name not in items:
            catalog = self.settings(month).catalog
            raise HeldError(
                f"it uses the {what} {name!r}, which catalog {catalog!r} lacks in {month_name(month)}"
            )
        return items[name]

    def price(self, section: str, name: str, month: Month, listed: Price) -> Price:
        own: Mapping[str, Price] = getattr(self.settings(month).prices, section)
        return own.get(name, listed)

    def payer(self, month: Month) -> str | None:
        """The account in which this one's users and licences are billed; None before billing starts."""
        return None if month < self.first else self.settings(month).environment_of or self.account

    def check(self, month: Month) -> None:
        """Raises what in the terms alone keeps this month from being billed."""
        self.catalog_version(month)
        name = self.settings(month).environment_of
        if name is None:
            return
        payer = self.family.get(name)
        if payer is None or month < payer.first:
            raise HeldError(f"it is an environment of {name!r}, which is not billed in {month_name(month)}")
        if payer.settings(month).environment_of:
            raise HeldError(f"it is an environment of {name!r}, which is an environment itself")


def link_families(everyone: Mapping[str, AccountConfig]) -> None:
    """Joins the accounts that are linked by `environment_of` at any time."""
    for config in everyone.values():
        config.family = {config.account: config}
    for config in everyone.values():
        for event in config.of_type("account.configured"):
            other = everyone.get(event.data.get("environment_of") or "")
            if other is not None and other.family is not config.family:
                joining = config.family
                other.family.update(joining)
                for member in joining.values():
                    member.family = other.family

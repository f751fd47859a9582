"""Warnings about an account's catalog name and its own prices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fleetbill_contracts.fields import suggestion
from fleetbill_core.calendar import NEVER, Month, month_name, month_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Facts
from fleetbill_warnings.names import priced_names
from fleetbill_warnings.spans import billed_spans, months_text, some_of


class PriceName(NamedTuple):
    part: str
    name: str

    def __str__(self) -> str:
        return f"{self.part} {self.name!r}"


def _names_in(prices: dict[str, Any] | None) -> set[PriceName]:
    return {PriceName(part, name) for part, by_name in (prices or {}).items() for name in by_name or ()}


class PriceList:
    """The names that each catalog has a price for, in any of its versions."""

    def __init__(self, facts: Facts) -> None:
        self._versions = facts.versions
        self._names: dict[tuple[str, str], set[str]] = {}
        self._hints: dict[tuple[str, PriceName], str] = {}

    def _names_of(self, catalog: str, part: str) -> set[str]:
        if (catalog, part) not in self._names:
            versions = self._versions[catalog]
            self._names[catalog, part] = {
                name for version in versions for name in priced_names(version, part)
            }
        return self._names[catalog, part]

    def lacks(self, catalog: str, price: PriceName) -> bool:
        """False if the catalog is not known."""
        return catalog in self._versions and price.name not in self._names_of(catalog, price.part)

    def hint(self, catalog: str, price: PriceName) -> str:
        if (catalog, price) not in self._hints:
            self._hints[catalog, price] = suggestion(price.name, self._names_of(catalog, price.part))
        return self._hints[catalog, price]


def unknown_catalogs(facts: Facts) -> Iterator[BillingWarning]:
    hints: dict[str, str] = {}
    for account, config in facts.configs.items() if facts.has_all_catalogs else ():
        for name in sorted({span.settings.catalog for span in billed_spans(config)} - facts.versions.keys()):
            if name not in hints:
                hints[name] = suggestion(name, facts.versions)
            problem = f"Its catalog {name!r} has not been published{hints[name] or '.'}"
            yield BillingWarning("unknown_catalog", problem, account)


def own_prices(facts: Facts) -> Iterator[BillingWarning]:
    price_list = PriceList(facts)
    for config in facts.configs.values():
        if any(event.data.get("prices") for event in config.of_type("account.configured")):
            yield from _unknown_prices(config, price_list)
            yield from _dropped_prices(config, price_list)


def _unknown_prices(config: AccountConfig, price_list: PriceList) -> Iterator[BillingWarning]:
    months: dict[tuple[str, PriceName], tuple[Month, Month]] = {}
    for first, last, settings in billed_spans(config):
        for price in _names_in(settings.fields.get("prices")):
            if price_list.lacks(settings.catalog, price):
                since, _ = months.get((settings.catalog, price), (first, last))
                months[settings.catalog, price] = since, last
    for (catalog, price), (first, last) in months.items():
        problem = (
            f"Its own price for {price} has no effect {months_text(first, last)}, because catalog {catalog!r} "
            f"has no price of that name{price_list.hint(catalog, price) or '.'}"
        )
        yield BillingWarning("unknown_price", problem, config.account, until=last)


def _dropped_prices(config: AccountConfig, price_list: PriceList) -> Iterator[BillingWarning]:
    """A reset drops prices on purpose, and dropping a price that had no effect changes nothing."""
    current: set[PriceName] = set()
    dropped_in: dict[PriceName, Month] = {}
    for event in config.of_type("account.configured"):
        if "prices" not in event.data:
            continue
        month = max(month_of(event.time - 1) + 1, config.first)
        names = _names_in(event.data["prices"])
        if event.data["prices"] is None:
            dropped_in.clear()
        else:
            dropped_in = {price: since for price, since in dropped_in.items() if price not in names}
            dropped_in |= dict.fromkeys(current - names, month)
        current = names
    by_month: dict[Month, list[PriceName]] = {}
    for price, month in sorted(dropped_in.items()):
        if (
            month < NEVER
            and config.billed(month)
            and not price_list.lacks(config.settings(month).catalog, price)
        ):
            by_month.setdefault(month, []).append(price)
    for month, prices in by_month.items():
        named = some_of(prices)
        problem = f"From {month_name(month)}, new `prices` leave out its own prices for {named}, so the catalog's apply."
        yield BillingWarning("prices_dropped", problem, config.account, until=month + 1)

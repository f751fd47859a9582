"""What the checks look at. Each caller fills in as much as it knows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from fleetbill_contracts.catalog import Seller
from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.usage import BilledItem, MeterWarning
from fleetbill_core.calendar import BEGINNING, Month, parse_month
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import Catalogs, CatalogVersion
from fleetbill_metering.event_set import EventSet, configs_of_all


class Balance(NamedTuple):
    """The credit that an invoice applied, and the credit that it left."""

    month: Month
    applied: Fraction
    credit: Fraction
    currency: str
    seller: Seller | None

    @classmethod
    def after(cls, invoice: Invoice) -> "Balance":
        return cls(
            parse_month(invoice.period),
            exact(invoice.credit_applied),
            exact(invoice.credit_carried),
            invoice.currency,
            invoice.seller,
        )


class Term(NamedTuple):
    """Something that is billed once for several months."""

    what: str
    first: Month
    last: Month


class Drop(NamedTuple):
    """What a catalog version no longer lists for one meter."""

    catalog: str
    start: Month
    meter: str
    names: frozenset[str]
    becomes_free: bool  # The whole section is gone, and that holds nobody.


@dataclass(slots=True)
class AccountFacts:
    first_open: Month = BEGINNING  # the first month that the next close will bill or correct
    from_meters: list[tuple[Month, MeterWarning]] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)  # of its last invoices, in order
    terms: list[Term] = field(default_factory=list)

    def add_terms(self, lines: Iterable[BilledItem]) -> None:
        for line in lines:
            if line.item == "sim_term":
                last = parse_month(min(line.last_day[:7], "2199-12"))
                self.terms.append(Term(f"SIM terms on {line.sku!r}", parse_month(line.period), last))


@dataclass
class Facts:
    versions: dict[str, list[CatalogVersion]]  # by catalog, earliest first
    configs: Mapping[str, AccountConfig]
    now: Month
    first_open: Month = BEGINNING  # the month after the last that is closed
    has_all_catalogs: bool = True
    has_all_accounts: bool = True
    accounts: dict[str, AccountFacts] = field(default_factory=dict)
    # Versions that are being published, each after the version that its first month has had so far.
    replacements: list[tuple[CatalogVersion, CatalogVersion]] = field(default_factory=list)
    # For each drop, the accounts that use a dropped name, and that name.
    uses: dict[Drop, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def from_events(cls, events: EventSet, now: Month) -> "Facts":
        standing = events.standing()
        return cls.from_configs(standing.get(ACCOUNTS, {}).get("", []), configs_of_all(standing), now)

    @classmethod
    def from_configs(
        cls, published: list[Event], configs: Mapping[str, AccountConfig], now: Month
    ) -> "Facts":
        catalogs = next((config.catalogs for config in configs.values()), None) or Catalogs(published)
        versions = {
            name: [version for start in catalogs.starts(name) if (version := catalogs.find(name, start))]
            for name in sorted({event.subject for event in published})
        }
        return cls(versions, configs, now)

    def of(self, account: str) -> AccountFacts:
        if account not in self.accounts:
            self.accounts[account] = AccountFacts(self.first_open)
        return self.accounts[account]

    def successions(self) -> list[tuple[CatalogVersion, CatalogVersion]]:
        """Each version after the one that it follows or replaces."""
        following = [pair for versions in self.versions.values() for pair in pairwise(versions)]
        return following + self.replacements

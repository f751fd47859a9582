"""Published catalogs, and an account's prices and scheduled changes."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any, Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import OfMonth, Page, Paging, Question, View


class VersionRow(Published):
    """One version of a catalog. A version that a later one with the same `from` replaced is not listed."""

    catalog: str
    first: Period = Field(description="Its `from`.")
    is_earliest: bool = Field(description="If so, it also applies to the months before.")
    last: Period | None = Field(description="The month before the next version; null if none follows.")
    currency: str
    published_at: str
    source: str = Field(description="Of its event.")
    id: str = Field(description="Of its event.")


class Version(VersionRow):
    data: dict[str, Any] = Field(description="As catalog.published has it.")


def basis_of(versions: Iterable[VersionRow]) -> str:
    """A digest that changes whenever a version of the catalog is published or voided."""
    return blake2b(
        repr([(version.source, version.id) for version in versions]).encode(), digest_size=8
    ).hexdigest()


class VersionInForce(Published):
    version: Version
    previous: Version | None
    all: list[VersionRow] = Field(description="Of that catalog, oldest first.")


class AccountTerms(Published):
    """What an account's prices in one month follow from."""

    period: Period
    catalog: dict[str, Any] | None = Field(description="Its version for that month; null if it has none.")
    prices: dict[str, Any]
    user_minimum: int | None
    billed_to: str | None
    environment_of: str | None


class ScheduledChange(Published):
    """An event of the account that has not taken effect yet. To take it back, void it."""

    starts: str = Field(description="The instant from which all of it applies.")
    type: str
    subject: str
    source: str
    id: str
    data: dict[str, Any]
    begun: list[str] = Field(
        description="Settings of the same event that apply already. A void undoes them too."
    )

    @property
    def key(self) -> str:
        """Names it in a form, whatever characters its source and id have."""
        return blake2b(repr((self.source, self.id)).encode(), digest_size=8).hexdigest()


class PriceChange(Published):
    """Where an event belongs that sets an account's prices from a month on."""

    time: str
    last: Period | None = Field(description="The last month before other prices that are already set apply.")


VERSIONS: Final = View("catalog_versions", Paging, Page[VersionRow], "invoicing")
VERSION: Final = View("catalog_version", OfMonth, VersionInForce, "invoicing")
TERMS: Final = View("account_terms", OfMonth, AccountTerms, "invoicing")
SCHEDULED: Final = View("scheduled_changes", Question, Page[ScheduledChange], "invoicing")
PRICE_CHANGE: Final = View("price_change", OfMonth, PriceChange, "invoicing")

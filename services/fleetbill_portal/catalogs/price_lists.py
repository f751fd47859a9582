"""Price lists as the API and the pages show them: a catalog's, and an account's."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import Field

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.fields import Period
from fleetbill_contracts.prices import UsagePrice
from fleetbill_contracts.settings import OwnPrices
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views import catalogs
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import About, OfMonth
from fleetbill_contracts.views.catalogs import AccountTerms, Version, VersionRow
from fleetbill_core.errors import RefusedError
from fleetbill_documents.price_entries import Entry
from fleetbill_documents.price_lists import differences, price_list, whole_catalog
from fleetbill_documents.price_wording import Worded
from fleetbill_documents.wording import period_name
from fleetbill_portal.visits import Visit


class Value(Published):
    text: str
    bands: list[str]

    @classmethod
    def of(cls, worded: Worded | None) -> "Value | None":
        return cls(text=worded.text, bands=list(worded.bands)) if worded else None


class _Subject(Published):
    section: str = Field(description="A meter, or `invoicing`.")
    name: str = Field(
        description="Of the tier, plan, type or metric; empty if it is about the whole section."
    )
    term: str


class PriceRow(_Subject):
    value: Value
    price: UsagePrice | None = Field(description="As a catalog writes it; null if the term is no price.")
    listed: Value | None = Field(description="The catalog's price, where the account has its own.")


class ChangeRow(_Subject):
    before: Value | None = Field(description="Null if it is new.")
    after: Value | None = Field(description="Null if it is dropped.")


class CatalogPrices(Version):
    prices: list[PriceRow]
    changes: list[ChangeRow] | None = Field(description="From the version before; null for the earliest.")
    versions: list[VersionRow] = Field(description="Of this catalog, oldest first.")


class AccountPrices(Published):
    """Before discounts and tax."""

    period: Period
    currency: str | None
    prices: list[PriceRow]
    note: str | None = Field(default=None, description="Why some or all prices are not listed.")


def price_rows(entries: Iterable[Entry]) -> list[PriceRow]:
    return [
        PriceRow(
            section=entry.section,
            name=entry.name,
            term=entry.term,
            value=Value(text=entry.value.text, bands=list(entry.value.bands)),
            price=entry.price,
            listed=Value.of(entry.listed),
        )
        for entry in entries
        if not entry.usual
    ]


def change_rows(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[ChangeRow]:
    return [
        ChangeRow(section=section, name=name, term=term, before=Value.of(before), after=Value.of(after))
        for section, name, term, before, after in differences(*map(Catalog.model_validate, (old, new)))
    ]


async def catalog_prices(visit: Visit, catalog: str, month: OfMonth, *, fresh: bool = False) -> CatalogPrices:
    answer = await visit.links.ask(catalogs.VERSION, month, About(subject=catalog, fresh=fresh))
    version = answer.version
    return CatalogPrices(
        **dict(version),
        prices=price_rows(whole_catalog(Catalog.model_validate(version.data))),
        changes=change_rows(answer.previous.data, version.data) if answer.previous else None,
        versions=answer.all,
    )


def entries_of(terms: AccountTerms) -> list[Entry]:
    """An account's price list, with its own prices and its own minimum of users."""
    if terms.catalog is None:
        return []
    data = dict(terms.catalog)
    if terms.user_minimum is not None and "users" in data:
        data["users"] = data["users"] | {"minimum": terms.user_minimum}
    return list(price_list(Catalog.model_validate(data), OwnPrices.model_validate(terms.prices)))


async def account_prices(visit: Visit, account: Account, month: OfMonth) -> AccountPrices:
    """Only operators see months to come: a version may be published before customers are told of it."""
    if not visit.token.operator and (month.period or "") > account.running_period:
        raise RefusedError(f"{period_name(month.period or '')} has not begun yet.")
    terms = await visit.ask(catalogs.TERMS, month)
    listed = AccountPrices(
        period=terms.period, currency=terms.catalog and terms.catalog["currency"], prices=[]
    )
    if terms.billed_to and not visit.token.operator and not visit.paid:
        # What a payer is charged is between it and the seller.
        listed.note = f"In this month your charges go to {terms.billed_to}. Ask them for your prices."
    elif terms.catalog is None:
        listed.note = "The account has no catalog yet."
    elif terms.environment_of:
        listed.prices = price_rows(entry for entry in entries_of(terms) if entry.section != "users")
        listed.note = "Users are billed in the account that this is an environment of, at its prices."
    else:
        listed.prices = price_rows(entries_of(terms))
    return listed

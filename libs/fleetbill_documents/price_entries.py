"""One entry of a price list, and the writer that makes entries with an account's own prices in place."""

from typing import NamedTuple

from fleetbill_contracts.prices import UsagePrice
from fleetbill_contracts.settings import OwnPrices
from fleetbill_documents.price_wording import Worded, worded


class Entry(NamedTuple):
    section: str
    name: str  # of the tier, plan or metric; empty if it is about the whole section
    term: str
    value: Worded
    price: UsagePrice | None = None
    listed: Worded | None = None  # the catalog's value, where the account has its own
    own_price: tuple[str, str] | None = None  # the part and name of the account's price that would replace it
    usual: bool = False  # A price list can leave it out, such as a fee of nothing.


class Writer(NamedTuple):
    """Makes the entries of one section."""

    section: str
    currency: str
    own_prices: OwnPrices

    def term(self, name: str, term: str, text: str, *, usual: bool = False) -> Entry:
        return Entry(self.section, name, term, Worded(text), usual=usual)

    def price(
        self, name: str, term: str, listed: UsagePrice, own_price: tuple[str, str] | None = None
    ) -> Entry:
        entry = Entry(self.section, name, term, worded(listed, self.currency), listed, own_price=own_price)
        if own_price and (own := (getattr(self.own_prices, own_price[0]) or {}).get(own_price[1])):
            return entry._replace(value=worded(own, self.currency), price=own, listed=entry.value)
        return entry

    def fee(self, name: str, term: str, price: UsagePrice) -> Entry:
        return self.price(name, term, price)._replace(usual=price == "0")

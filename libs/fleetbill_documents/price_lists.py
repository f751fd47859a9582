"""A catalog as a price list, and what differs between two. Every field of a catalog shows in some entry."""

from collections.abc import Callable, Iterator
from typing import Any, Final, NamedTuple

from fleetbill_contracts.catalog import Catalog, Seller
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.meters.consumption import Consumption, price_name
from fleetbill_contracts.meters.devices import Devices
from fleetbill_contracts.meters.plans import Plans
from fleetbill_contracts.meters.users import Users, UserType
from fleetbill_contracts.prices import Band, Bands, Package, Price, first_unit
from fleetbill_contracts.settings import OwnPrices
from fleetbill_core.money import exact, price_text
from fleetbill_documents.price_entries import Entry, Writer
from fleetbill_documents.price_wording import Worded, counted, money, worded
from fleetbill_documents.sim_prices import sim_entries

INVOICING: Final = (
    "invoicing"  # the section of what is not for customers: the seller, and the review of late lines
)
SECTION_TITLES: Final = {**{name: meter.heading for name, meter in METERS.items()}, INVOICING: "Invoicing"}
LONG_TERMS: Final = frozenset(
    {"Annual licence", "Access, per SIM and term"}
)  # billed less often than monthly

_ORDER: Final = "Order, lowest first"
_COUNTED_AS: Final = {
    "sum": "The month's sum",
    "peak": "Each subject's peak, summed",
    "subjects": "The subjects with a record",
}
_SELLER_TERMS: Final = {
    "tax_id": "Tax id",
    "payment_days": "Days to pay",
    "endpoint": "Peppol id",
    "iban": "IBAN",
    "bic": "BIC",
    "continue_after": "Numbers continue after",
}


def _devices(write: Writer, devices: Devices) -> Iterator[Entry]:
    for tier in devices.tiers:
        yield write.price(tier.name, f"Per device and {devices.per}", tier.price, ("devices", tier.name))
    yield write.term("", "Default tier", devices.default, usual=len(devices.tiers) == 1)
    yield write.term("", _ORDER, ", ".join(tier.name for tier in devices.tiers), usual=True)


def _plans(write: Writer, plans: Plans) -> Iterator[Entry]:
    for plan in plans.skus:
        yield write.price(plan.name, "Per device and month", plan.price, ("plans", plan.name))
        yield write.fee(plan.name, "Minimum spend, if paid afterwards", plan.minimum_spend)
    is_exact = plans.share == "exact"
    share = "By its days" if is_exact else "Rounded up to a whole percent"
    yield write.term("", "Used part of a credit", share, usual=is_exact)
    yield write.term("", _ORDER, ", ".join(plan.name for plan in plans.skus), usual=True)


def _licences(user_type: UserType, price: Price) -> tuple[Price, Price]:
    """Monthly and annual. What the catalog leaves out follows from the price of a user."""

    def twelve(amount: str) -> str:
        return price_text(exact(amount) * 12, 0)

    monthly = user_type.licence_monthly or first_unit(price)
    if isinstance(monthly, str):
        return monthly, user_type.licence_annual or twelve(monthly)
    bands = [Band(up_to=band.up_to, unit=twelve(band.unit), flat=twelve(band.flat)) for band in monthly.bands]
    return monthly, user_type.licence_annual or Bands(mode=monthly.mode, bands=bands)


def _users(write: Writer, users: Users) -> Iterator[Entry]:
    for kind in users.types:
        yield (user := write.price(kind.name, "Per user and month", kind.price, ("users", kind.name)))
        paid = kind.price if user.price is None or isinstance(user.price, Package) else user.price
        terms = ("Monthly licence", "Annual licence")
        for term, own, listed in zip(terms, _licences(kind, paid), _licences(kind, kind.price), strict=True):
            licence = write.price(kind.name, term, own)
            yield licence if own == listed else licence._replace(listed=worded(listed, write.currency))
    yield write.term("", "Minimum", counted(users.minimum, "user"), usual=not users.minimum)
    yield write.term("", "Default type", users.default, usual=len(users.types) == 1)
    yield write.term("", _ORDER, ", ".join(kind.name for kind in users.types), usual=True)


def _consumption(write: Writer, consumption: Consumption) -> Iterator[Entry]:
    for metric in consumption.metrics:
        for variant, price in (("", metric.price), *metric.variants.items()):
            term = f"Price for {variant}" if variant else "Price"
            yield write.price(metric.name, term, price, ("consumption", price_name(metric.name, variant)))
        yield write.term(metric.name, "Unit", metric.unit or "None", usual=not metric.unit)
        yield write.term(
            metric.name, "Counted as", _COUNTED_AS[metric.aggregate], usual=metric.aggregate == "sum"
        )


def _offers(write: Writer, section: Any) -> Iterator[Entry]:
    """For a meter that has no wording here."""
    for offer in METERS[write.section].offers(section, lambda price: str(worded(price, write.currency))):
        yield write.term(offer.name, offer.details or "Price", offer.price)


_SECTIONS: Final[dict[str, Callable[[Writer, Any], Iterator[Entry]]]] = {
    "devices": _devices,
    "plans": _plans,
    "sims": sim_entries,
    "users": _users,
    "consumption": _consumption,
}


def price_list(catalog: Catalog, own_prices: OwnPrices | None = None) -> Iterator[Entry]:
    for name in METERS:
        if section := getattr(catalog, name):
            write = Writer(name, catalog.currency, own_prices or OwnPrices())
            yield from _SECTIONS.get(name, _offers)(write, section)


def whole_catalog(catalog: Catalog) -> Iterator[Entry]:
    yield from price_list(catalog)
    write, limit = Writer(INVOICING, catalog.currency, OwnPrices()), catalog.review_late_above
    yield write.term("", "Currency", catalog.currency)
    review = f"Above {money(limit, catalog.currency)}" if limit else "Never"
    yield write.term("", "Late lines wait for approval", review, usual=not limit)
    for field in Seller.model_fields if catalog.seller else ():
        if (value := getattr(catalog.seller, field)) is not None:
            text = ", ".join(filter(None, dict(value).values())) if field == "address" else str(value)
            yield write.term("Seller", _SELLER_TERMS.get(field, field.replace("_", " ").capitalize()), text)


class Difference(NamedTuple):
    section: str
    name: str
    term: str
    before: Worded | None
    after: Worded | None


def differences(old: Catalog, new: Catalog) -> list[Difference]:
    """Of what is added or dropped, the usual terms are left out."""
    before, after = ({entry[:3]: entry for entry in whole_catalog(catalog)} for catalog in (old, new))
    found = []
    for key, entry in {**after, **before}.items():
        was, becomes = (side[key].value if key in side else None for side in (before, after))
        if was != becomes and (not entry.usual or (was and becomes)):
            found.append(Difference(entry.section, entry.name, entry.term, was, becomes))
    sections = list(SECTION_TITLES)
    return sorted(found, key=lambda difference: sections.index(difference.section))

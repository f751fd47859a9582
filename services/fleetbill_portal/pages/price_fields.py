"""An account's own prices as a form's fields, and back. A price is one field, or rows of bands, or a package."""

from collections.abc import Iterator, Mapping
from typing import Any, Final, NamedTuple
from urllib.parse import quote

from pydantic import ValidationError

from fleetbill_contracts.fields import Unsigned, mistakes
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.prices import MAX_BANDS, UsagePrice
from fleetbill_contracts.settings import OwnPrices
from fleetbill_contracts.views.catalogs import AccountTerms
from fleetbill_portal.catalogs.price_lists import entries_of

_SPARE_BANDS: Final = 3
_BAND: Final = ("up_to", "unit", "flat")
_PACKAGE: Final = ("each", "size", "free")
_WORDS: Final = {
    "up_to": "up to",
    "unit": "unit price",
    "flat": "flat fee",
    "each": "package price",
    "size": "package size",
}
_PARTS: Final = {
    part: (meter.name, kind) for meter in METERS.values() for part, kind in meter.own_prices.items()
}


class PriceField(NamedTuple):
    part: str
    name: str
    label: str
    listed: str | None  # None if the catalog no longer has it

    @property
    def key(self) -> str:
        """How the names of its inputs start. A browser would rewrite a line end in a name."""
        return f"{self.part}:{quote(self.name, safe='')}"

    @property
    def section(self) -> str:
        return _PARTS[self.part][0]

    @property
    def takes_bands(self) -> bool:
        return bool(_PARTS[self.part][1] != Unsigned)

    @property
    def takes_package(self) -> bool:
        return bool(_PARTS[self.part][1] == UsagePrice)

    def bands(self, form: Mapping[str, str]) -> dict[int, dict[str, str]]:
        """By row, those that have anything in them."""
        rows = ((row, _filled(form, f"{self.key}:{row}", _BAND)) for row in range(MAX_BANDS))
        return {row: band for row, band in rows if band}

    def package(self, form: Mapping[str, str]) -> dict[str, str]:
        return _filled(form, self.key, _PACKAGE)

    def rows(self, form: Mapping[str, str]) -> range:
        return range(min(max(self.bands(form), default=-1) + 1 + _SPARE_BANDS, MAX_BANDS))


def _filled(form: Mapping[str, str], key: str, names: tuple[str, ...]) -> dict[str, str]:
    return {name: text for name in names if (text := form.get(f"{key}:{name}", "").strip())}


def price_fields(terms: AccountTerms) -> list[PriceField]:
    """One for each price that the account can have of its own, and for any that it has beyond those."""
    fields: dict[tuple[str, str], PriceField] = {}
    for entry in entries_of(terms):
        if key := entry.own_price:
            listed, label = str(entry.listed or entry.value), f"{entry.name} · {entry.term}"
            if key[0] == "sim_roaming":  # One price replaces that of every rate plan.
                label, listed = entry.term, f"{listed} on {entry.name}"
                listed = f"{fields[key].listed}; {listed}" if key in fields else listed
            fields[key] = PriceField(*key, label, listed)
    for part, by_name in terms.prices.items():
        for name in by_name:
            fields.setdefault((part, name), PriceField(part, name, name, None))
    return list(fields.values())


def prices_as_form(fields: list[PriceField], prices: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    return {
        name: text
        for field in fields
        if (price := prices.get(field.part, {}).get(field.name))
        for name, text in _inputs(field.key, price)
    }


def _inputs(key: str, price: Any) -> Iterator[tuple[str, str]]:
    if isinstance(price, str):
        yield key, price
    elif price["mode"] == "package":
        yield from ((f"{key}:{name}", price[name]) for name in _PACKAGE)
    else:
        yield f"{key}:mode", price["mode"]
        for row, band in enumerate(price["bands"]):
            given = (name for name in _BAND if name in band and (name, band[name]) != ("flat", "0"))
            yield from ((f"{key}:{row}:{name}", band[name]) for name in given)


def prices_in(fields: list[PriceField], form: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """The prices that were filled in; and by field's key, what is wrong."""
    prices: dict[str, Any] = {}
    flaws = {}
    for field in fields:
        unit, bands, package = form.get(field.key, "").strip(), field.bands(form), field.package(form)
        given: list[Any] = [unit] if unit else []
        given += [{"mode": form.get(f"{field.key}:mode"), "bands": list(bands.values())}] if bands else []
        given += [{"mode": "package", **package}] if package else []
        if len(given) > 1:
            flaws[field.key] = "Give only one of a price, bands and a package. Empty the others."
        elif given and (flaw := _flaw(field, given[0])):
            flaws[field.key] = flaw
        elif given:
            prices.setdefault(field.part, {})[field.name] = given[0]
    return prices, flaws


def _flaw(field: PriceField, price: Any) -> str | None:
    try:
        OwnPrices.model_validate({field.part: {field.name: price}})
    except ValidationError as error:
        path, cause = mistakes(error)[0]
        steps = [step for step in path[2:] if step != "bands"]
        place = ", ".join(
            f"band {step + 1}" if isinstance(step, int) else _WORDS.get(step, step) for step in steps
        )
        for row in range(MAX_BANDS if "bands[" in cause else 0):
            cause = cause.replace(f"bands[{row}].", f"band {row + 1}: ").replace(
                f"bands[{row}]", f"band {row + 1}"
            )
        return f"{(place or 'this price').capitalize()}: {cause.replace('up_to', '“Up to”')}."
    return None

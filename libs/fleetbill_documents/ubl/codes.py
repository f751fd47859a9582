"""From what people type, and what invoices say, to the standard's codes."""

import re
from contextlib import suppress
from functools import cache
from typing import Final, NamedTuple

from babel import Locale, UnknownLocaleError
from babel.core import get_global
from babel.languages import get_official_languages
from stdnum import vatin

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact
from fleetbill_documents.wording import EXEMPTIONS

# CLDR names these regions, but ISO 3166-1 does not assign them.
_NOT_COUNTRIES: Final = frozenset(
    {"AC", "CP", "CQ", "DG", "EA", "EU", "EZ", "IC", "QO", "TA", "UN", "XA", "XB", "ZZ"}
)
_OTHER_NAMES: Final = {
    "EL": "GR",
    "UK": "GB",
    "Great Britain": "GB",
    "United States of America": "US",
    "Czech Republic": "CZ",
    "Turkey": "TR",
    "Hong Kong": "HK",
    "The Netherlands": "NL",
}
_KOSOVO: Final = {"XK": "1A"}
# Where Peppol wants a company number with its register's scheme (ISO 6523), that scheme.
_REGISTERS: Final = {"NL": "0106", "DK": "0184", "IS": "0196", "SE": "0007"}


class Category(NamedTuple):
    """A VAT category of UNTDID 5305."""

    code: str
    rate: str | None = "0"
    reason_code: str | None = None
    reason: str | None = None


NOT_SUBJECT: Final = Category("O", None, "VATEX-EU-O", "Not subject to VAT")
_EXEMPT: Final = {
    "reverse_charge": Category("AE", "0", "VATEX-EU-AE", EXEMPTIONS["reverse_charge"]),
    "export": Category("G", "0", "VATEX-EU-G", EXEMPTIONS["export"]),
    "exempt": Category("E", "0", None, EXEMPTIONS["exempt"]),
    "outside_scope": NOT_SUBJECT,
}


def category(invoice: Invoice, rate: str, exemption: str | None) -> Category:
    return category_of(invoice.seller, rate, exemption)


def category_of(seller: Seller | None, rate: str, exemption: str | None) -> Category:
    if exact(rate):
        return Category("S", rate)
    if exemption:
        return _EXEMPT[exemption]
    registered = seller is not None and given(seller.tax_id)
    return Category("Z") if registered else NOT_SUBJECT


def given(text: str | None) -> str:
    return (text or "").strip()


def _key(name: str) -> str:
    return " ".join(name.replace(".", "").replace("&", "and").casefold().split())


@cache
def _countries() -> dict[str, str]:
    names = Locale("en").territories.items()
    return {code: name for code, name in names if code.isalpha() and code not in _NOT_COUNTRIES}


@cache
def _by_code_or_english_name() -> dict[str, str]:
    three_letters = {
        alias: codes[0]
        for alias, codes in get_global("territory_aliases").items()
        if len(alias) == 3 and alias.isalpha() and len(codes) == 1 and codes[0] in _countries()
    }
    english_names = {name: code for code, english in _countries().items() for name in (code, english)}
    return {_key(name): code for name, code in (three_letters | _OTHER_NAMES | english_names).items()}


@cache
def _by_native_name() -> dict[str, str]:
    codes = {}
    for code in _countries():
        for language in get_official_languages(code, de_facto=True):
            with suppress(UnknownLocaleError, KeyError):
                codes[_key(Locale.parse(language).territories[code])] = code
    return codes


def country_code(address: Address | None) -> str | None:
    """From a code of two or three letters, or the country's name in English or its own language."""
    key = _key(address.country or "") if address else ""
    code = key and (_by_code_or_english_name().get(key) or _by_native_name().get(key))
    return _KOSOVO.get(code, code) if code else None


def registration(number: str | None, address: Address | None) -> tuple[str | None, str | None]:
    """A company number's scheme, if its country needs one, and the number as that scheme writes it."""
    scheme = _REGISTERS.get(country_code(address) or "")
    return (scheme, re.sub(r"[\s.-]", "", number)) if scheme and number else (None, number)


def vat_id(tax_id: str | None, address: Address | None) -> str | None:
    """The tax id with its country prefix; None if it is some other kind, such as an EIN."""
    compact = re.sub(r"[\s.-]", "", tax_id or "").upper()
    country = country_code(address)
    prefix = "EL" if country == "GR" else country
    if (
        prefix
        and not compact.startswith(prefix)
        and compact[:2] != country
        and vatin.is_valid(prefix + compact)
    ):
        return prefix + compact
    known = compact[:2] in ("EL", "XI", "1A") or (compact[:2] in _countries() and compact[:2] not in _KOSOVO)
    return compact if known and len(compact) > 2 else None

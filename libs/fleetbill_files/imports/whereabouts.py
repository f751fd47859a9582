"""Where a SIM was when it sent a record: its country, network and zone."""

import re
from functools import cache, lru_cache
from typing import Final

from fleetbill_files.imports.fields import Field
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.rows import Reader

_NETWORK: Final = re.compile(r"([2-9]\d\d)[-/ _,]?(\d{2,3})", re.ASCII)
_OTHER_COUNTRY_NAMES: Final = {
    "uk": "GB",
    "greatbritain": "GB",
    "unitedstatesofamerica": "US",
    "czechrepublic": "CZ",
    "russianfederation": "RU",
    "turkey": "TR",
    "hongkong": "HK",
    "macao": "MO",
    "republicofkorea": "KR",
    "korearepublicof": "KR",
    "thenetherlands": "NL",
}


@lru_cache(maxsize=1024)
def country_code(written: str) -> str | None:
    """ISO 3166 alpha-2, from that, from alpha-3, or from the country's name."""
    return _countries().get(key_of(written))


FIELDS: Final = (
    Field(
        "country",
        Holds.NAME,
        "country code, country iso, country, country name, visited country, roaming country, land",
        fits=country_code,
    ),
    Field(
        "network",
        Holds.ID,
        "mcc mnc, plmn, vplmn, visited plmn, network code, network, visited network, operator code, operator",
        fits=_NETWORK.fullmatch,
        doubtful="network, visited network, operator, operator network",  # These often hold a name.
    ),
    Field("mcc", Holds.ID, "mcc, mobile country code"),
    Field("mnc", Holds.ID, "mnc, mobile network code"),
    Field("zone", Holds.NAME, "zone, zone name, roaming zone"),
)


def whereabouts(row: Reader) -> str:
    """The zone, network and country as one text, which sorts. `as_data` reads it."""
    cells = row.cells
    network = cells.get("network", "")
    if not _NETWORK.fullmatch(network) and "mcc" in cells and "mnc" in cells:
        network = f"{cells['mcc']}-{cells['mnc'].zfill(2)}"
    digits = _NETWORK.fullmatch(network)
    if network and not digits:
        row.warn("the network is not an MCC and MNC, so it is not sent.")
    name = row.name("country")
    country = country_code(name) if name else ""
    if country is None:
        row.warn("the country is not recognised, so it is not sent. --rename 'NAME=CODE' gives its ISO code.")
    return f"{row.name('zone')}\t{digits[1] + digits[2] if digits else ''}\t{country or ''}"


@lru_cache(maxsize=4096)
def as_data(text: str) -> dict[str, str]:
    pairs = zip(("zone", "network", "country"), text.split("\t"), strict=False)
    return {name: value for name, value in pairs if value}


@cache
def _countries() -> dict[str, str]:
    from babel import Locale  # Slow to load, and many files name no country.
    from babel.core import get_global

    territories = map(str, Locale("en").territories)
    codes = [code for code in territories if code.isalpha() and code not in ("ZZ", "EU", "EZ", "UN")]
    names = {
        key_of(spelling): code
        for language in ("es", "fr", "de", "en")
        for code in codes
        for name in [Locale(language).territories.get(code, code)]
        for spelling in (name, name.replace("&", "and"))
    }
    alpha_3 = {
        alias.lower(): targets[0]
        for alias, targets in get_global("territory_aliases").items()
        if len(alias) == 3 and alias.isalpha() and len(targets) == 1
    }
    return names | alpha_3 | {code.lower(): code for code in codes} | _OTHER_COUNTRY_NAMES

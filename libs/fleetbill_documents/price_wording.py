"""Prices and amounts of data, in words."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from fleetbill_contracts.prices import Bands, Package, UsagePrice
from fleetbill_core.money import exact, minor_digits, price_text
from fleetbill_documents.wording import grouped

_MODES: Final = {
    "volume": "All at the price of the band reached",
    "graduated": "Each at the price of its own band",
}


class Worded(NamedTuple):
    text: str
    bands: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.text} ({'; '.join(self.bands)})" if self.bands else self.text


def money(amount: str, currency: str) -> str:
    return f"{grouped(price_text(exact(amount), minor_digits(currency)))} {currency}"


def worded(price: UsagePrice, currency: str) -> Worded:
    if isinstance(price, str):
        return Worded(money(price, currency))
    if isinstance(price, Package):
        free = (f"The first {grouped(price.free)} are free",) if exact(price.free) else ()
        return Worded(f"{money(price.each, currency)} for each started {grouped(price.size)}", free)
    return Worded(_MODES[price.mode], tuple(_bands(price, currency)))


def _bands(price: Bands, currency: str) -> Iterator[str]:
    below = "0"
    for band in price.bands:
        reach = f"Up to {grouped(band.up_to)}" if band.up_to else f"Above {grouped(below)}"
        flat = f", plus {money(band.flat, currency)} once" if exact(band.flat) else ""
        yield f"{reach}: {money(band.unit, currency)}{flat}"
        below = band.up_to or below


def data_size(kilobytes: int) -> str:
    """In the largest unit that it is a whole number of."""
    for unit, size in (("GB", 1024**2), ("MB", 1024)):
        if kilobytes and not kilobytes % size:
            return f"{kilobytes // size:,} {unit}"
    return f"{kilobytes:,} KB"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""What a catalog sells, for people to read in a terminal."""

from collections.abc import Iterator

from fleetbill_cli import output
from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.prices import Package, UsagePrice
from fleetbill_core.calendar import month_name, parse_month
from fleetbill_core.money import exact, minor_digits, price_text


def print_catalog(name: str, catalog: Catalog) -> None:
    start = month_name(parse_month(catalog.start))
    output.result(f"Catalog {name} is valid: in {catalog.currency}, from {start}.", style="green")
    if rows := list(_offers(catalog)):
        output.print_table(("Meter", "Name", "Price", "Details"), rows)
    else:
        output.result(f"It sells nothing: it has none of the sections {', '.join(METERS)}.")
    seller = catalog.seller
    output.result(f"Seller: {seller.name}" if seller else "No seller: e-invoices need a [seller] section.")
    if catalog.review_late_above is not None:
        output.result(f"Late lines above {catalog.review_late_above} {catalog.currency} wait for approval.")


def _offers(catalog: Catalog) -> Iterator[tuple[str, str, str, str]]:
    """A row for each thing that a catalog sells."""
    digits = minor_digits(catalog.currency)

    def written(price: UsagePrice) -> str:
        if isinstance(price, str):
            return price_text(exact(price), digits)
        if isinstance(price, Package):
            free = f" above {price.free}" if exact(price.free) else ""
            return f"{written(price.each)} for each started {price.size}{free}"
        first, last = (written(price.bands[end].unit) for end in (0, -1))
        return f"{first} to {last} ({price.mode})"

    for name, meter in METERS.items():
        if section := getattr(catalog, name):
            for offer in meter.offers(section, written):
                yield meter.heading, *offer

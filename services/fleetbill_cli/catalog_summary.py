"""What a catalog sells, for people to read in a terminal."""

from collections.abc import Iterator

from fleetbill_cli import output
from fleetbill_contracts.catalog import Catalog, Price, RatePlan
from fleetbill_core.calendar import month_name, parse_month
from fleetbill_core.money import exact, minor_digits, price_text


def print_catalog(name: str, catalog: Catalog) -> None:
    start = month_name(parse_month(catalog.start))
    output.result(f"Catalog {name} is valid: in {catalog.currency}, from {start}.", style="green")
    if rows := list(_Offers(catalog).rows()):
        output.print_table(("Meter", "Name", "Price", "Terms"), rows)
    else:
        output.result("It sells nothing: it has no devices, plans, users or sims.")
    seller = catalog.seller
    output.result(f"Seller: {seller.name}" if seller else "No seller: e-invoices need a [seller] section.")
    if catalog.review_late_above is not None:
        output.result(f"Late lines above {catalog.review_late_above} {catalog.currency} wait for approval.")


class _Offers:
    """A row for each thing that a catalog sells."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.digits = catalog, minor_digits(catalog.currency)

    def rows(self) -> Iterator[tuple[str, str, str, str]]:
        if devices := self.catalog.devices:
            for tier in devices.tiers:
                yield "Devices", tier.name, f"{self.price(tier.price)} a {devices.per}", ""
        if plans := self.catalog.plans:
            for plan in plans.skus:
                floor = f"minimum spend {self.price(plan.minimum_spend)}" if exact(plan.minimum_spend) else ""
                yield "Device plans", plan.name, f"{self.price(plan.price)} a month", floor
        if sims := self.catalog.sims:
            for rate_plan in sims.rate_plans:
                term = "a month" if rate_plan.term_months == 1 else f"for {rate_plan.term_months} months"
                yield (
                    "SIMs",
                    rate_plan.name,
                    f"{self.price(rate_plan.access_fee)} {term}",
                    self.data(rate_plan),
                )
        if users := self.catalog.users:
            for kind in users.types:
                licences = {"monthly": kind.licence_monthly, "annual": kind.licence_annual}
                terms = [f"{term} licence {self.price(price)}" for term, price in licences.items() if price]
                if users.minimum and kind is users.types[0]:
                    terms.append(f"fills the minimum of {users.minimum:,} users")
                yield "Users", kind.name, f"{self.price(kind.price)} a month", ", ".join(terms)

    def data(self, plan: RatePlan) -> str:
        megabytes, rest = divmod(plan.included_kb, 1024)
        included = f"{plan.included_kb:,} KB" if rest else f"{megabytes:,} MB"
        return (
            f"{included} {'pooled' if plan.pooled else 'each'}, then {self.price(plan.overage_per_mb)} a MB"
        )

    def price(self, price: Price) -> str:
        if isinstance(price, str):
            return price_text(exact(price), self.digits)
        first, last = (self.price(price.bands[end].unit) for end in (0, -1))
        return f"{first} to {last} ({price.mode})"

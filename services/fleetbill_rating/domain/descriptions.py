"""What a line is called on an invoice."""

from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.usage import UsageLine
from fleetbill_core.calendar import month_name, parse_month


def describe(count: UsageLine) -> str:
    return f"{ITEMS[count.item].description.format(sku=count.sku)}, {month_name(parse_month(count.period))}"

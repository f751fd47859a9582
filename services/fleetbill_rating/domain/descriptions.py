"""What a line is called on an invoice."""

from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.usage import UsageLine
from fleetbill_core.calendar import month_name, parse_month


def describe(count: UsageLine) -> str:
    template = ITEMS[count.item].description
    text = template.format(sku=count.sku, variant=count.variant)
    if count.variant and "{variant}" not in template:
        text += f" ({count.variant})"
    return f"{text}, {month_name(parse_month(count.period))}"

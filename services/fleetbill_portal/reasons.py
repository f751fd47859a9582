"""In plain words, how each kind of line is counted."""

from collections import defaultdict

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.sections import ITEMS
from fleetbill_documents.wording import grouped


def how_counted(line: Line) -> str:
    facts = defaultdict(str, {name: grouped(number) for name, number in line.facts.items()})
    if "days_in_month" in facts:
        facts["over_the_month"] = f" ÷ {facts['days_in_month']}"
    item = ITEMS[line.item]
    counted = item.counted.format_map(facts) if line.facts else ""
    return f"{item.rule} {counted}".strip()

"""Every section of an invoice and every line item, by name."""

from typing import Final

from fleetbill_contracts.meters import METERS
from fleetbill_contracts.own_lines import OWN_SECTIONS
from fleetbill_contracts.specs import LineItem, Section

# In the order in which documents show them.
SECTIONS: Final[dict[str, Section]] = {section.name: section for section in (*METERS.values(), *OWN_SECTIONS)}
ITEMS: Final[dict[str, LineItem]] = {
    item.name: item for section in SECTIONS.values() for item in section.items
}
SECTION_OF_ITEM: Final = {item.name: section for section in SECTIONS.values() for item in section.items}

MONTHLY_SETTINGS: Final = tuple(
    dict.fromkeys(name for section in SECTIONS.values() for name in section.settings)
)

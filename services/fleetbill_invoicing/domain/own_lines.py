"""The lines that invoicing adds. What each may read is declared in `fleetbill_contracts.own_lines`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.own_lines import ONE_OFFS, OWN_SECTIONS
from fleetbill_contracts.usage import Charge
from fleetbill_core.calendar import Month
from fleetbill_core.money import minor_digits
from fleetbill_invoicing.domain.one_offs import one_offs
from fleetbill_metering.account_config import AccountConfig

# From the account, the month of an invoice, and the charges that it has so far, to further charges.
Rule = Callable[[AccountConfig, Month, Sequence[Charge]], Iterable[Charge]]

RULES: Final[dict[str, Rule]] = {
    ONE_OFFS.name: lambda config, month, _: one_offs(config, month, minor_digits(config.currency)),
}

# Settings are always among them, because tax is read from them.
_TYPES_READ: Final = frozenset({"account.configured"}).union(
    *(section.account_types for section in OWN_SECTIONS)
)


def own_charges(config: AccountConfig, month: Month, metered: Sequence[Charge]) -> Iterator[Charge]:
    charges = list(metered)
    for rule in RULES.values():
        added = list(rule(config, month, charges))
        charges += added
        yield from added


def events_read(config: AccountConfig) -> list[Event]:
    """The account's events that invoicing itself bills by. A change among them reopens its closed months."""
    return [event for event in config.events if event.type in _TYPES_READ]

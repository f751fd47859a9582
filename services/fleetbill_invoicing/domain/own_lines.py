"""The lines that invoicing adds. What each may read is declared in `fleetbill_contracts.own_lines`."""

from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from fleetbill_contracts.own_lines import COMMITMENTS, DISCOUNTS, ONE_OFFS, OWN_SECTIONS
from fleetbill_contracts.usage import Charge
from fleetbill_invoicing.domain.bases import Bases
from fleetbill_invoicing.domain.commitments import commitment_charges
from fleetbill_invoicing.domain.discounts import discount_charges
from fleetbill_invoicing.domain.one_offs import one_offs
from fleetbill_invoicing.domain.payers import ever_named
from fleetbill_metering.account_config import AccountConfig


class Rule(NamedTuple):
    charges: Callable[[AccountConfig, Bases], Iterable[Charge]]
    from_bases: bool
    """True if it is calculated from the other lines of an invoice. Otherwise each event makes a line in the
    month of its time, and that line goes to the account's payer like a meter's."""


RULES: Final = {
    DISCOUNTS.name: Rule(discount_charges, from_bases=True),
    COMMITMENTS.name: Rule(commitment_charges, from_bases=True),
    ONE_OFFS.name: Rule(lambda config, bases: one_offs(config, bases.month, bases.digits), from_bases=False),
}

_FROM_BASES: Final = [section for section in OWN_SECTIONS if RULES[section.name].from_bases]
TYPES_READ: Final = frozenset(kind for section in OWN_SECTIONS for kind in section.account_types)
BASE_TYPES: Final = frozenset(kind for section in _FROM_BASES for kind in section.account_types)
_BASE_SETTINGS: Final = tuple(name for section in _FROM_BASES for name in section.settings)


def needs_bases(config: AccountConfig) -> bool:
    """Whether the account has ever had a discount or a commitment. If so, a month also depends on the one before."""
    return any(event.type in BASE_TYPES for event in config.events) or any(
        ever_named(config, name) for name in _BASE_SETTINGS
    )

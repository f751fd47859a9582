"""Commitments: the least that an account pays for a month."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Charge
from fleetbill_core.calendar import Month
from fleetbill_core.money import amount_text, exact, price_text
from fleetbill_invoicing.domain.bases import Bases, own_charge
from fleetbill_invoicing.domain.discounts import take_discounts
from fleetbill_metering.account_config import AccountConfig


class Progress(NamedTuple):
    commitment: Fraction
    base: Fraction
    discounts: Fraction

    @property
    def counted(self) -> Fraction:
        return self.base - self.discounts

    @property
    def shortfall(self) -> Fraction:
        return max(self.commitment - self.counted, Fraction())


def commitment_in(config: AccountConfig, month: Month) -> str | None:
    """A commitment applies in each billed month in which the account has no payer."""
    return config.settings(month).commitment if config.billed(month) and not config.billed_to(month) else None


def progress_of(config: AccountConfig, bases: Bases) -> Progress | None:
    commitment = commitment_in(config, bases.month)
    if commitment is None:
        return None
    discounts = sum(taken.units for taken in take_discounts(config, bases.month, bases.whole, bases.digits))
    return Progress(exact(commitment), bases.money(bases.whole.charged.total()), bases.money(discounts))


def commitment_charges(config: AccountConfig, bases: Bases) -> Iterator[Charge]:
    """What the base, less the discounts, falls short of the commitment."""
    progress, digits = progress_of(config, bases), bases.digits
    if progress is None or not progress.shortfall:
        return
    steps = [bases.step("committed", progress.commitment)]
    for meter, section in SECTIONS.items():
        if units := bases.whole.charged[meter]:
            steps.append(bases.step(f"less the charges for {section.title}", -bases.money(units)))
    if progress.discounts:
        steps.append(bases.step("plus the discounts on them", progress.discounts))
    facts = {
        "commitment": price_text(progress.commitment, digits),
        "counted": amount_text(progress.counted, digits),
    }
    yield own_charge(
        "commitment", "monthly", bases.month, progress.shortfall, digits, bands=steps, facts=facts
    )

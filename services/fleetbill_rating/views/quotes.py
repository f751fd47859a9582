"""Prices usage that has not happened yet."""

from typing import Final

from fleetbill_contracts.views.proposals import PRICED, PricedLines, UsageLines
from fleetbill_core.money import minor_digits
from fleetbill_rating.domain.rules import charge
from fleetbill_runtime.views.answering import Handler, Reading


async def priced(_: Reading, usage: UsageLines) -> PricedLines:
    digits = minor_digits(usage.currency)
    return PricedLines(charges=[charge(line, digits) for line in usage.lines])


HANDLER: Final = Handler(PRICED, priced)

"""Runs of months in which an account's settings stay the same, and how warnings write them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from fleetbill_core.calendar import NEVER, Month, month_name
from fleetbill_metering.account_config import AccountConfig, SettingsSnapshot


class Span(NamedTuple):
    first: Month
    last: Month  # NEVER if it has no end
    settings: SettingsSnapshot


def billed_spans(config: AccountConfig) -> Iterator[Span]:
    for first, following in pairwise([*config.turning_months(), NEVER + 1]):
        if config.billed(first):
            yield Span(first, following - 1, config.settings(first))


def months_text(first: Month, last: Month) -> str:
    if last >= NEVER:
        return f"from {month_name(first)} on"
    return f"in {month_name(first)}" if first == last else f"from {month_name(first)} to {month_name(last)}"


def some_of(names: Sequence[object], shown: int = 3) -> str:
    listed = ", ".join(map(str, names[:shown]))
    return listed if len(names) <= shown else f"{listed} and {len(names) - shown:,} more"

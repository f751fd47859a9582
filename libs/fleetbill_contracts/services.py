"""The services, and which of them a close needs."""

from collections.abc import Mapping, Sequence
from typing import Final

from fleetbill_contracts.meters import METERS

METER_NAMES: Final = tuple(METERS)
BILLING_SERVICES: Final = (*METER_NAMES, "rating", "invoicing")  # They take part in a close, in this order.
# They act on issued invoices. No close waits for them, and an installation can do without them.
DOWNSTREAM_SERVICES: Final[tuple[str, ...]] = ("receivables", "delivery")
ALL_SERVICES: Final = (*BILLING_SERVICES, *DOWNSTREAM_SERVICES, "portal")
OPTIONAL_SERVICES: Final = frozenset(
    (*DOWNSTREAM_SERVICES, *(name for name, meter in METERS.items() if meter.optional))
)


def meters_in_use(ends: Mapping[str, Sequence[int]]) -> tuple[str, ...]:
    """Given the end offsets of the input topics: the required meters, and the optional ones that have records."""
    return tuple(
        name
        for name, meter in METERS.items()
        if not meter.optional or any(any(ends.get(topic, ())) for topic in meter.topics)
    )


def billing_services_in_use(ends: Mapping[str, Sequence[int]]) -> tuple[str, ...]:
    meters = meters_in_use(ends)
    return tuple(name for name in BILLING_SERVICES if name in meters or name not in METERS)

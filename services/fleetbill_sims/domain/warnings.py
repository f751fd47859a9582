"""What is legal but probably a mistake, and shows only in a SIM's events."""

from typing import Final

from fleetbill_core.tally import MonthTally
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.data import UNBILLED_BYTES, UNBILLED_RECORDS

STARTS: Final = frozenset({"sim.provisioned", "sim.activated", "sim.unsuspended"})
ENDINGS: Final = frozenset({"sim.suspended", "sim.cancelled"})


def warn_of_unbilled_traffic(usage: MonthUsage, tally: MonthTally) -> None:
    for unbilled, records in sorted(UNBILLED_RECORDS.among(tally.counts)):
        size = f"{tally.counts.get(UNBILLED_BYTES(unbilled.state), 0):,} bytes"
        what = (
            f"1 traffic record ({size}) was" if records == 1 else f"{records:,} traffic records ({size}) were"
        )
        usage.warn("unbilled_traffic", f"{what} not billed: the SIM is {unbilled.state}")

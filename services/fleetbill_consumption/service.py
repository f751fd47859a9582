"""The consumption service, put together."""

from typing import Final

from fleetbill_consumption.domain.meter import METER
from fleetbill_consumption.domain.rules import tally_records
from fleetbill_contracts.meters.consumption import SUMMED
from fleetbill_runtime.hosting.meter_service import meter_service
from fleetbill_runtime.meters.summing import summing

SERVICE: Final = meter_service(METER, summing(SUMMED, tally_records))

"""The sims service, put together."""

from typing import Final

from fleetbill_runtime.meters.service import meter_service
from fleetbill_sims.meter import METER
from fleetbill_sims.settling import refold

SERVICE: Final = meter_service(METER, refold, notices=True)

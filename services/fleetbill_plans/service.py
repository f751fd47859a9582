"""The plans service, put together."""

from typing import Final

from fleetbill_plans.meter import METER
from fleetbill_plans.settling import refold
from fleetbill_runtime.meters.service import meter_service

SERVICE: Final = meter_service(METER, refold, notices=True)

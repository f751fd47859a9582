"""The plans service, put together."""

from typing import Final

from fleetbill_plans.domain.meter import METER
from fleetbill_plans.store.aggregation import refold
from fleetbill_runtime.hosting.meter_service import meter_service

SERVICE: Final = meter_service(METER, refold)

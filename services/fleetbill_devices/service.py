"""The devices service, put together."""

from typing import Final

from fleetbill_devices.domain.meter import METER
from fleetbill_devices.store.aggregation import refold
from fleetbill_runtime.hosting.meter_service import meter_service

SERVICE: Final = meter_service(METER, refold)

"""The devices service, put together."""

from typing import Final

from fleetbill_devices.meter import METER
from fleetbill_devices.settling import refold
from fleetbill_runtime.meters.service import meter_service

SERVICE: Final = meter_service(METER, refold)

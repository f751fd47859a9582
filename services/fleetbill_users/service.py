"""The users service, put together."""

from typing import Final

from fleetbill_runtime.meters.service import meter_service
from fleetbill_users.meter import METER
from fleetbill_users.settling import refold

SERVICE: Final = meter_service(METER, refold, by_family=True)

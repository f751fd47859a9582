"""The users service, put together."""

from typing import Final

from fleetbill_runtime.hosting.meter_service import meter_service
from fleetbill_users.domain.meter import METER
from fleetbill_users.store.aggregation import refold

SERVICE: Final = meter_service(METER, refold, by_family=True)

"""The sims service, put together."""

from typing import Final

from fleetbill_runtime.hosting.meter_service import meter_service
from fleetbill_sims.domain.meter import METER
from fleetbill_sims.store.aggregation import refold

SERVICE: Final = meter_service(METER, refold)

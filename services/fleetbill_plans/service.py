"""The plans service, put together."""

from dataclasses import replace
from typing import Final

from fleetbill_plans.domain.meter import METER
from fleetbill_plans.store.aggregation import refold
from fleetbill_runtime.hosting.meter_service import meter_service

_METER_SERVICE: Final = meter_service(METER, refold)

SERVICE: Final = replace(
    _METER_SERVICE, migrations=(*_METER_SERVICE.migrations, "fleetbill_plans/migrations")
)

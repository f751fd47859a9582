"""The plans service, put together."""

from typing import Final

from fleetbill_plans.meter import METER
from fleetbill_plans.settling import refold
from fleetbill_runtime.meters.service import meter_service
from fleetbill_runtime.views.hosting import with_views

SERVICE: Final = with_views(meter_service(METER, refold, notices=True))

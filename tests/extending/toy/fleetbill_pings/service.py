from fleetbill_pings.domain.meter import METER, tally_of
from fleetbill_runtime.hosting.meter_service import meter_service
from fleetbill_runtime.meters.summing import summing

SERVICE = meter_service(METER, summing(METER.spec.summed, tally_of))

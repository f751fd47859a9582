"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import devices, events, lines
from fleetbill_devices.views.parts import parts
from fleetbill_devices.views.precheck import judge, judge_all
from fleetbill_devices.views.quotes import change_of
from fleetbill_devices.views.subjects import device_events, device_list, one_device
from fleetbill_devices.views.totals import device_days
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.precheck import precheck
from fleetbill_runtime.views.proposals import bulk_precheck, usage_change

HANDLERS: Final = [
    *OF_METER,
    Handler(devices.DAYS, device_days),
    Handler(devices.DEVICES, device_list),
    Handler(devices.DEVICE, one_device),
    Handler(events.EVENTS, device_events),
    precheck(judge),
    bulk_precheck(judge_all),
    usage_change(change_of),
    Handler(lines.PARTS, parts),
]

"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import events, lines, plans
from fleetbill_plans.views.parts import parts
from fleetbill_plans.views.precheck import judge, judge_all
from fleetbill_plans.views.quotes import change_of
from fleetbill_plans.views.subjects import allocation_list, device_allocations, device_events
from fleetbill_plans.views.totals import movement_list, pool_list
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.precheck import precheck
from fleetbill_runtime.views.proposals import bulk_precheck, usage_change

HANDLERS: Final = [
    *OF_METER,
    Handler(plans.POOLS, pool_list),
    Handler(plans.MOVEMENTS, movement_list),
    Handler(plans.ALLOCATIONS, allocation_list),
    Handler(plans.DEVICE_ALLOCATIONS, device_allocations),
    Handler(events.EVENTS, device_events),
    precheck(judge),
    bulk_precheck(judge_all),
    usage_change(change_of),
    Handler(lines.PARTS, parts),
]

"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_consumption.views.parts import parts
from fleetbill_consumption.views.precheck import judge
from fleetbill_consumption.views.totals import metric_totals, subject_totals
from fleetbill_contracts.views import consumption, events, lines
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.event_lists import subject_events
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.precheck import precheck

HANDLERS: Final = [
    *OF_METER,
    Handler(consumption.METRICS, metric_totals),
    Handler(consumption.SUBJECTS, subject_totals),
    Handler(events.EVENTS, subject_events),
    precheck(judge),
    Handler(lines.PARTS, parts),
]

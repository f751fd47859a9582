"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import events, lines, sims
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.event_lists import subject_events
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.precheck import precheck
from fleetbill_runtime.views.proposals import bulk_precheck, usage_change
from fleetbill_sims.views.parts import parts
from fleetbill_sims.views.precheck import judge, judge_all
from fleetbill_sims.views.quotes import change_of
from fleetbill_sims.views.subjects import one_sim, sim_list
from fleetbill_sims.views.totals import pool_list, roaming_list, state_counts

HANDLERS: Final = [
    *OF_METER,
    Handler(sims.COUNTS, state_counts),
    Handler(sims.POOLS, pool_list),
    Handler(sims.ROAMING, roaming_list),
    Handler(sims.SIMS, sim_list),
    Handler(sims.SIM, one_sim),
    Handler(events.EVENTS, subject_events),
    precheck(judge),
    bulk_precheck(judge_all),
    usage_change(change_of),
    Handler(lines.PARTS, parts),
]

from fleetbill_contracts.views import events, lines
from fleetbill_core.money import exact
from fleetbill_pings.domain.meter import METER, tally_events
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.event_lists import subject_events
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Comparison, Share, answer
from fleetbill_runtime.views.subject_parts import Tracing, subject_parts


async def replay(at, side, buoys):
    histories = await histories_at(at, at.account, buoys, side.month, side.cut)
    return {buoy: tally_events(history) for buoy, history in histories.items()}


def share(side, tally):
    return next((Share(exact(line.quantity)) for line in side.counts(METER, tally)), None)


async def parts(at, question):
    line = await Comparison.of(at, question)
    return answer(await subject_parts(at, question, line, Tracing(METER, replay, share)), line.repricing())


HANDLERS = [*OF_METER, Handler(events.EVENTS, subject_events), Handler(lines.PARTS, parts)]

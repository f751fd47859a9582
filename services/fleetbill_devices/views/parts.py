"""The devices behind a line."""

from fleetbill_contracts.views.lines import Contributions, ContributionSearch
from fleetbill_core.money import exact
from fleetbill_core.tally import Tally
from fleetbill_devices.domain.meter import METER
from fleetbill_devices.domain.rules import fold
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint, answer
from fleetbill_runtime.views.subject_parts import Tracing, subject_parts


async def _replay(at: Reading, side: Standpoint, names: list[str]) -> dict[str, Tally]:
    histories = await histories_at(at, at.account, names, side.month, side.cut)
    return {name: fold(history).tally for name, history in histories.items()}


def _share(side: Standpoint, tally: Tally) -> Share | None:
    for count in side.counts(METER, tally):
        days = count.facts["device_days"]
        unit = "day" if days == "1" else "days"
        return Share(exact(count.quantity), f"Active on {days} {unit} of this tier")
    return None


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    line = await Comparison.of(at, question)
    return answer(await subject_parts(at, question, line, Tracing(METER, _replay, _share)), line.repricing())

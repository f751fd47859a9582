"""The subjects behind a line."""

from fleetbill_consumption.domain.meter import METER
from fleetbill_consumption.domain.metrics import find_metrics
from fleetbill_consumption.domain.rules import RECORDS, MetricLine, line_totals, tally_events
from fleetbill_contracts.invoices import Line
from fleetbill_contracts.views.lines import Contributions, ContributionSearch
from fleetbill_core.tally import Tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint, answer
from fleetbill_runtime.views.subject_parts import Tracing, subject_parts
from fleetbill_runtime.views.subjects import in_tally


def _metric_line(line: Line) -> MetricLine:
    return MetricLine(line.sku, line.variant or "")


async def _replay(at: Reading, side: Standpoint, names: list[str]) -> dict[str, Tally]:
    histories = await histories_at(at, at.account, names, side.month, side.cut)
    return {name: tally_events(history, side.config) for name, history in histories.items()}


def _share(side: Standpoint, tally: Tally) -> Share | None:
    for total in line_totals(tally.in_month(side.month)):
        if total.line == _metric_line(side.line):
            if total.records == 1:
                return Share(total.quantity, "1 record")
            metric = find_metrics(side.config, side.month).get(total.line.metric)
            records = f"{total.records:,} records"
            return Share(
                total.quantity, f"The peak of {records}" if metric and metric.aggregate == "peak" else records
            )
    return None


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    line = await Comparison.of(at, question)
    tracing = Tracing(METER, _replay, _share, in_tally(*RECORDS(*_metric_line(line.sides[0].line))))
    return answer(await subject_parts(at, question, line, tracing), line.repricing())

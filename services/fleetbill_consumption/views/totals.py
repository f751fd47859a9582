"""An account's consumption in a month, by metric and by subject."""

from typing import Any

from asyncpg import Record

from fleetbill_consumption.domain.metrics import find_metrics
from fleetbill_consumption.domain.rules import RECORDS, LineTotal, line_totals
from fleetbill_contracts.fields import MAX_DECIMALS
from fleetbill_contracts.views.asking import MonthPaging, Page
from fleetbill_contracts.views.consumption import MetricTotal, SubjectSearch, SubjectTotal
from fleetbill_core.calendar import Month, month_text
from fleetbill_core.money import number_text
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.meters.folds import read_entries
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.subjects import Sieve, in_tally, scan


def _consumed(total: LineTotal, config: AccountConfig, month: Month) -> dict[str, Any]:
    metric = find_metrics(config, month).get(total.line.metric)
    return {
        "period": month_text(month),
        "metric": total.line.metric,
        "variant": total.line.variant or None,
        "unit": metric.unit if metric else None,
        "aggregate": metric.aggregate if metric else None,
        "quantity": number_text(total.quantity, MAX_DECIMALS),
        "records": total.records,
    }


async def metric_totals(at: Reading, question: MonthPaging) -> Page[MetricTotal]:
    month, config = at.month(question), await at.config()
    tally, _ = month_tally(await at.months(), month)
    rows = (
        MetricTotal(subjects=total.subjects, **_consumed(total, config, month))
        for total in line_totals(tally)
    )
    return await listed(question, rows, "metric", "variant")


async def subject_totals(at: Reading, question: SubjectSearch) -> Page[SubjectTotal]:
    month, config = at.month(question), await at.config()

    def rows_of(fold: Record) -> list[SubjectTotal]:
        return [
            SubjectTotal(subject=fold["subject"], **_consumed(total, config, month))
            for total in line_totals(Tally(read_entries(fold["tally"])).in_month(month))
            if question.metric in ("", total.line.metric)
        ]

    async def rows(folds: list[Record]) -> list[list[SubjectTotal]]:
        return list(map(rows_of, folds))

    hint = in_tally(RECORDS.name, question.metric) if question.metric else ""
    return await page_of(question, scan(at, question, Sieve(question.search, hint), rows))

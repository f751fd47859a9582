"""An account's consumption, by metric and by subject."""

from typing import Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.meters.consumption import Aggregate
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MonthPaging, Page, View, Words


class Consumed(Published):
    period: Period
    metric: str
    variant: str | None = Field(description="Null for the records whose variant has no price of its own.")
    unit: str | None
    aggregate: Aggregate | None = Field(description="Null if the month's catalog lacks the metric.")
    quantity: str = Field(
        description="As the aggregate counts it; a metric that the catalog lacks is summed."
    )
    records: int


class MetricTotal(Consumed):
    subjects: int


class SubjectSearch(MonthPaging):
    metric: Words = ""


class SubjectTotal(Consumed):
    subject: str


METRICS: Final = View("metrics", MonthPaging, Page[MetricTotal], "consumption")
SUBJECTS: Final = View("subjects", SubjectSearch, Page[SubjectTotal], "consumption")

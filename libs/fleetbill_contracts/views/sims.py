"""SIMs, their states and their data."""

from typing import Any, Final, Literal

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MonthPaging, OfMonth, Page, Question, View, Words


class SimCounts(Published):
    """States are those at the month's end, if no further event comes."""

    period: Period
    provisioned: int
    active: int
    suspended: int
    out_of_service: int = Field(description="Cancelled, or named by events but never provisioned.")
    unbilled_bytes: int = Field(description="Sent while Initial or Cancelled.")
    unbilled_records: int


class DataPool(Published):
    """SIMs that are not pooled are summed; what each of them carries is shown with the SIM."""

    period: Period
    rate_plan: str
    report_group: str
    pooled: bool
    sims: int
    added_kb: int
    carried_kb: int | None
    used_kb: int
    over_kb: int
    carries_kb: int | None


class ZoneUsage(Published):
    period: Period
    rate_plan: str
    report_group: str
    zone: str
    used_kb: int = Field(description="Rounded as it is billed.")


class SimSearch(MonthPaging):
    state: Literal["Provisioned", "Active", "Suspended", "Cancelled"] | None = None
    rate_plan: Words = ""
    report_group: Words = ""
    unbilled: bool = Field(default=False, description="Only those with traffic that could not be billed.")


class SimRow(Published):
    """As it is now, or was when the month ended."""

    sim: str
    state: str
    since: str | None
    rate_plan: str | None
    report_group: str | None
    bytes: int
    unbilled_bytes: int
    renews_on: str | None


class SimStay(Published):
    state: str
    rate_plan: str
    report_group: str
    start: str
    end: str | None
    cause: str = Field(description="An event's type, or the limit that was passed.")
    to_come: bool


class SimTraffic(Published):
    period: Period
    state: str
    records: int
    bytes: int
    billable: bool
    roaming_bytes: dict[str, int] = Field(
        default_factory=dict,
        description="By zone, the part that is billed as roaming, with each record rounded if the plan says so.",
    )


class SimLimits(Published):
    """Passing either makes the SIM Active."""

    max_bytes: int | None
    used_bytes: int
    active_at: str | None


class SimDetails(SimRow):
    module: str | None
    identifiers: Any
    limits: SimLimits | None
    history: list[SimStay]
    traffic: list[SimTraffic]
    own_pools: list[DataPool]


COUNTS: Final = View("counts", OfMonth, SimCounts, "sims")
POOLS: Final = View("pools", MonthPaging, Page[DataPool], "sims")
ROAMING: Final = View("roaming", MonthPaging, Page[ZoneUsage], "sims")
SIMS: Final = View("sims", SimSearch, Page[SimRow], "sims")
SIM: Final = View("sim", Question, SimDetails, "sims")

"""Alerts: notices that a pool has used a share of its month's data."""

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import Month, start_of
from fleetbill_metering.meter import Cause


def percents_reached(plan: RatePlan, used_kb: int, available_kb: int) -> list[int]:
    """A pool with no data reaches none."""
    if not plan.alert_percent or not available_kb:
        return []
    return sorted({percent for percent in plan.alert_percent if used_kb * 100 >= percent * available_kb})


def alerts(subject: str, month: Month, plan: RatePlan, used_kb: int, available_kb: int) -> list[Cause]:
    """Each is dated at its month's start: sums do not say which record crossed, and late records would move it."""
    return [
        Cause(
            subject,
            start_of(month),
            "data_threshold",
            plan.name,
            period=month,
            percent=percent,
        )
        for percent in percents_reached(plan, used_kb, available_kb)
    ]

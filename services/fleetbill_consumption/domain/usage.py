"""A month's consumption, by metric and priced variant."""

from collections.abc import Mapping

from fleetbill_consumption.domain.metrics import metrics_of
from fleetbill_consumption.domain.rules import line_totals
from fleetbill_contracts.meters.consumption import price_name
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, month_usage = tally.month, MonthUsage()
    if month < config.first:
        return month_usage  # These records cost nothing, and an unknown metric among them holds nothing.
    for total in line_totals(tally):
        name, variant = total.line
        metric = config.listed(metrics_of(config.catalog_version(month)), "metric", name, month)
        listed = metric.variants.get(variant, metric.price)
        month_usage.count(
            "consumption",
            name,
            month,
            total.quantity,
            config.price("consumption", price_name(name, variant), month, listed),
            variant=variant or None,
            unit=metric.unit,
            facts={"subjects": str(total.subjects)},
        )
    return month_usage

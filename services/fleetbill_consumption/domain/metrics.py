"""The metrics of a month's catalog."""

from collections.abc import Mapping

from fleetbill_contracts.meters.consumption import Metric
from fleetbill_core.calendar import Month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import CatalogVersion
from fleetbill_metering.meter import Fingerprint, timeline
from fleetbill_metering.per_version import digest, per_version


@per_version
def metrics_of(version: CatalogVersion) -> Mapping[str, Metric]:
    section = version.catalog.consumption
    return {metric.name: metric for metric in section.metrics} if section else {}


def find_metrics(config: AccountConfig, month: Month) -> Mapping[str, Metric]:
    version = config.find_catalog_version(month)
    return metrics_of(version) if version else {}


@per_version
def _counting_rules(version: CatalogVersion) -> str:
    metrics = metrics_of(version).values()
    return digest(sorted((metric.name, metric.aggregate, sorted(metric.variants)) for metric in metrics))


def fingerprint(config: AccountConfig) -> Fingerprint:
    """How each metric is counted, without its prices, so that a new price reads no record again."""

    def rules(month: Month) -> str | None:
        version = config.find_catalog_version(month)
        return _counting_rules(version) if version else None

    return timeline(config.turning_months(), rules)

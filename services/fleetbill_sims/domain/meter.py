"""The SIMs meter's rules, put together."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_core.tally import Key, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import CatalogVersion
from fleetbill_metering.meter import Fingerprint, Folded, Meter, UnbilledRecords, by_subject, timeline
from fleetbill_metering.per_version import digest, per_version
from fleetbill_sims.domain.data import UNBILLED_BYTES, UNBILLED_RECORDS
from fleetbill_sims.domain.history import SimHistory
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.traffic import traffic_of
from fleetbill_sims.domain.usage import usage
from fleetbill_sims.domain.zones import zones_of


@per_version
def _counting_rules(version: CatalogVersion) -> str:
    """All that a fold reads of a catalog. Prices are left out, so that a new price folds nothing again."""
    plans = [
        (
            *(
                plan.name,
                plan.term_months,
                plan.included_kb,
                plan.pooled,
                plan.rollover,
                plan.prorate_included,
            ),
            *(plan.rounding_kb, plan.round_each_record, plan.identifier_hold_months),
            *((limits.max_kb, limits.max_days) for limits in (plan.provisioned, plan.suspended)),
            sorted(plan.roaming or ()),
            None if plan.pooled else plan.alert_percent,
        )
        for _, plan in sorted(version.rate_plans.items())
    ]
    zones = zones_of(version)
    return digest(
        (plans, sorted(zones.names), sorted(zones.by_network.items()), sorted(zones.by_country.items()))
    )


def _fingerprint(config: AccountConfig) -> Fingerprint:
    def rules(month: Month) -> tuple[Month, bool, str | None]:
        version = config.find_catalog_version(month)
        return config.first, month > config.last, _counting_rules(version) if version else None

    return timeline(config.turning_months(), rules)


def fold_history(subject: str, history: Sequence[Event], config: AccountConfig) -> tuple[Folded, SimHistory]:
    """From a SIM's events of both topics, in order."""
    traffic = traffic_of(event for event in history if event.type == topics.TRAFFIC)
    return fold(subject, [event for event in history if event.type != topics.TRAFFIC], traffic, config)


def _fold_account(
    events: Mapping[str, Sequence[Event]], config: AccountConfig, horizon: Month
) -> Iterator[Folded]:
    for subject, history in by_subject(events.get(config.account, ())).items():
        yield fold_history(subject, history, config)[0]


def _unbilled(tally: Tally, through: Month) -> Iterator[UnbilledRecords]:
    totals: Counter[Key] = Counter()
    for (month, _, key), number in tally.items():
        if month <= through:
            totals[key] += number
    for unbilled, records in sorted(UNBILLED_RECORDS.among(totals)):
        size = f"{totals[UNBILLED_BYTES(unbilled.state)]:,} bytes"
        yield UnbilledRecords(f"the SIM is {unbilled.state}", records, size)


METER: Final = Meter(
    name="sims",
    fingerprint=_fingerprint,
    fold_account=_fold_account,
    usage=usage,
    unbilled=_unbilled,
)

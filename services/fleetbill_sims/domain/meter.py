"""The SIMs meter's rules, put together."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_core.tally import Key, Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Fingerprint, Folded, Meter, UnbilledRecords, by_subject, timeline
from fleetbill_sims.domain.data import UNBILLED_BYTES, UNBILLED_RECORDS
from fleetbill_sims.domain.history import SimHistory, Traffic
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.usage import usage


def _fingerprint(config: AccountConfig) -> Fingerprint:
    """All of a rate plan but its prices, so that a new price folds nothing again."""

    def rules(month: Month) -> Any:
        version = config.find_catalog_version(month)
        return config.first, [
            (
                *(plan.name, plan.term_months, plan.included_kb, plan.pooled, plan.rollover),
                *(
                    plan.prorate_included,
                    plan.rounding_kb,
                    plan.round_each_record,
                    plan.identifier_hold_months,
                ),
                *((limits.max_kb, limits.max_days) for limits in (plan.provisioned, plan.suspended)),
            )
            for plan in (version.rate_plans.values() if version else ())
        ]

    return timeline(config.turning_months(), rules)


def fold_history(subject: str, history: Sequence[Event], config: AccountConfig) -> tuple[Folded, SimHistory]:
    """From a SIM's events of both topics, in order."""
    traffic = [Traffic(e.time, e.sequence, e.data["bytes"]) for e in history if e.type == topics.TRAFFIC]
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

"""The SIMs meter's rules, put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import Month
from fleetbill_metering.meter import Basis, Folded, Meter, by_subject, timeline
from fleetbill_metering.terms import Terms
from fleetbill_sims.life import Life, Traffic
from fleetbill_sims.rules import fold
from fleetbill_sims.usage import usage


def _basis(terms: Terms) -> Basis:
    """All of a rate plan but its prices, so that a new price folds nothing again."""

    def rules(month: Month) -> Any:
        edition = terms.find_edition(month)
        return terms.first, [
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
            for plan in (edition.rate_plans.values() if edition else ())
        ]

    return timeline(terms.turning_months(), rules)


def fold_history(subject: str, history: Sequence[Event], terms: Terms) -> tuple[Folded, Life]:
    """From a SIM's events of both topics, in order."""
    traffic = [Traffic(e.time, e.sequence, e.data["bytes"]) for e in history if e.type == topics.TRAFFIC]
    return fold(subject, [event for event in history if event.type != topics.TRAFFIC], traffic, terms)


def _fold_account(events: Mapping[str, Sequence[Event]], terms: Terms, horizon: Month) -> Iterator[Folded]:
    for subject, history in by_subject(events.get(terms.account, ())).items():
        yield fold_history(subject, history, terms)[0]


METER: Final = Meter(
    name="sims",
    topics=(topics.SIMS, topics.SIM_TRAFFIC),
    account_types=frozenset(),
    basis=_basis,
    fold_account=_fold_account,
    usage=usage,
)

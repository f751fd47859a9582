"""Term plans: when a term renews, what it is billed, and the data that it brings."""

from collections import Counter
from collections.abc import Iterator
from typing import Final, NamedTuple

from fleetbill_contracts.meters.sims import RatePlan
from fleetbill_core.calendar import (
    DAY,
    NEVER,
    Day,
    Instant,
    Month,
    day_in,
    day_of_month,
    day_text,
    month_of,
    months_later,
    start_of,
)
from fleetbill_core.tally import Kind, MonthTally, Tally
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.history import Pool, SimHistory, StateInterval, Term
from fleetbill_sims.domain.rate_plans import PlansInUse


class TermSpan(NamedTuple):
    plan: str
    group: str
    first_day: Day
    last_day: Day


class Renewal(NamedTuple):
    """A term that renews for ever: on that day of each month that leaves `phase` when divided by `months`."""

    plan: str
    group: str
    day_of_month: int
    months: int
    phase: int


STARTED: Final = Kind("term", TermSpan)  # a count of terms
TERM_KB: Final = Kind("term_kb", Pool)  # a count of the data that they bring
RENEWING: Final = Kind("renewing", Renewal)  # a level of SIMs, for the terms after their last listed one


def new_term(interval: StateInterval, plan: RatePlan, at: Instant, renewed: Term | None) -> Term:
    """Renewals are counted from the first term's day, so a short month moves no later one."""
    if renewed is None:
        anchor, number, months = at // DAY, 1, plan.term_months
    else:
        anchor, number, months = renewed.anchor, renewed.number + 1, renewed.months
    renews = months_later(anchor, number * months) * DAY
    return Term(interval.plan, interval.group, anchor, number, months, at, renews, plan.included_kb)


def tally_terms(tally: Tally, history: SimHistory, first_billed: Month) -> None:
    for term in history.terms:
        month = month_of(term.start)
        tally.count(month, STARTED(term.plan, term.group, term.start // DAY, term.renews // DAY - 1))
        if month >= first_billed:
            tally.count(month, TERM_KB(term.plan, term.group), term.included_kb)
        elif first_billed < NEVER and (term.cut_short or term.renews) > start_of(first_billed):
            # It runs on into the first billed month, and brings all the data that it began with.
            tally.count(first_billed, TERM_KB(term.plan, term.group), term.included_kb)
    if (last := history.renewing) is not None:
        month = month_of(last.renews)
        key = RENEWING(last.plan, last.group, day_of_month(last.anchor), last.months, month % last.months)
        tally.months(key, month)


def renewals(tally: MonthTally) -> Iterator[tuple[TermSpan, int]]:
    """The terms that start in this month by renewing for ever, each with its number of SIMs."""
    month = tally.month
    for renewal, sims in RENEWING.among(tally.levels):
        if month % renewal.months == renewal.phase:
            first_day = day_in(month, renewal.day_of_month)
            last_day = day_in(min(month + renewal.months, NEVER), renewal.day_of_month) - 1
            yield TermSpan(renewal.plan, renewal.group, first_day, last_day), sims


def bill_terms(usage: MonthUsage, tally: MonthTally, plans: PlansInUse) -> None:
    """The whole fee is billed in the month in which a term starts."""
    started: dict[Pool, Counter[TermSpan]] = {}
    for span, sims in (*STARTED.among(tally.counts), *renewals(tally)):
        started.setdefault(Pool(span.plan, span.group), Counter())[span] += sims
    for pool, spans in sorted(started.items()):
        usage.count(
            "sim_term",
            pool.plan,
            tally.month,
            spans.total(),
            plans.access_fee(pool.plan, tally.month),
            group=pool.group,
            first_day=day_text(min(span.first_day for span in spans)),
            last_day=day_text(max(span.last_day for span in spans)),
        )

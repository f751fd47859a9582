"""The pool's movements and balances, read from the account's months."""

from collections import Counter
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Final, NamedTuple

from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.plans import CreditPool, Movement
from fleetbill_core.calendar import DAY, Instant, Month, day_text, first_day, month_name, month_of, start_of
from fleetbill_core.money import exact, minor_digits, price_text
from fleetbill_metering.account_config import AccountConfig
from fleetbill_plans.domain import keys
from fleetbill_runtime.meters.months import StoredMonth, month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed

_ADDED: Final = {"bundle": "Added with a bundle", "bulk": "Bought", "grant": "Granted"}


class _Change(NamedTuple):
    at: Instant
    taken: bool  # At one instant, credits that are added are listed first.
    plan: str
    cause: str
    credits: int
    amount: str | None = None


def _changes(config: AccountConfig, months: Mapping[Month, StoredMonth], now: Instant) -> Iterator[_Change]:
    running = month_of(now)
    for event in config.of_type("credits.added"):
        if event.time <= start_of(running + 1):
            data = event.data
            cause = _ADDED.get(data.get("reason", ""), "Added")
            yield _Change(event.time, False, data["plan"], cause, data["quantity"], data.get("amount"))
    for month in (month for month in months if month <= running):
        counts = {key: number for (_, is_level, key), number in months[month].tally.items() if not is_level}
        renewal = start_of(month + 1)
        for start, devices in keys.START.among(counts):
            if start.paid == "credit":
                cause = f"Activations and changes in {month_name(month)}"
                yield _Change(min(renewal - 1, now), True, start.plan, cause, -devices)
        for plan, devices in keys.by_plan(keys.RENEWING_WITH_CREDIT, counts).items():
            yield _Change(renewal, True, plan, f"Renewals for {month_name(month + 1)}", -devices)


def movements(config: AccountConfig, months: Mapping[Month, StoredMonth], now: Instant) -> list[Movement]:
    """Oldest first, through the next renewal."""
    balances: Counter[str] = Counter()
    rows, version = [], config.find_catalog_version(month_of(now))
    digits = minor_digits(version.catalog.currency) if version else 0
    for change in sorted(_changes(config, months, now), key=attrgetter("at", "taken", "plan")):
        balances[change.plan] += change.credits
        rows.append(
            Movement(
                day=day_text(change.at // DAY),
                plan=change.plan,
                cause=change.cause,
                credits=change.credits,
                balance=balances[change.plan],
                amount=change.amount and price_text(exact(change.amount), digits),
                to_come=change.at > now,
            )
        )
    return rows


def pools(config: AccountConfig, months: dict[Month, StoredMonth], now: Instant) -> list[CreditPool]:
    month = month_of(now)
    balances = {row.plan: row.balance for row in movements(config, months, now) if not row.to_come}
    this_month, _ = month_tally(months, month)
    next_month, _ = month_tally(months, month + 1)
    short = keys.by_plan(keys.REFUSED, next_month.counts)
    renewing = Counter(short)
    if config.billed(month + 1):
        renewing += keys.by_plan(keys.RENEWING, this_month.levels)
    version, renews_on = config.find_catalog_version(month), day_text(first_day(month + 1))
    return [
        CreditPool(
            plan=plan,
            credits=balances.get(plan, 0),
            renews_on=renews_on,
            renewing=renewing[plan],
            short=short[plan],
        )
        for plan in dict.fromkeys([*(version.plans if version else ()), *balances, *renewing])
    ]


async def pool_list(at: Reading, paging: Paging) -> Page[CreditPool]:
    return await listed(paging, pools(await at.config(), await at.months(), at.now), "plan")


async def movement_list(at: Reading, paging: Paging) -> Page[Movement]:
    rows = movements(await at.config(), await at.months(), at.now)
    return await listed(paging, reversed(rows), "plan", "cause")

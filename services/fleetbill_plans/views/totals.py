"""The pool's movements and balances, read from the account's months."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Final

from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.plans import CreditPool, Movement
from fleetbill_core.calendar import DAY, Instant, Month, day_text, first_day, month_name, month_of, start_of
from fleetbill_core.money import exact, minor_digits, price_text
from fleetbill_core.tally import MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.meters.months import StoredMonth, month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed

_ADDED: Final = {"bundle": "Added with a bundle", "bulk": "Bought", "grant": "Granted"}


def _changes(
    config: AccountConfig, months: Mapping[Month, StoredMonth], now: Instant
) -> Iterator[tuple[Instant, int, str, str, int, str | None]]:
    """Each with its time, and its turn among those of that time."""
    running = month_of(now)
    for event in config.of_type("credits.added"):
        if event.time <= start_of(running + 1):
            data = event.data
            cause = _ADDED.get(data.get("reason", ""), "Added")
            yield event.time, 0, data["plan"], cause, data["quantity"], data.get("amount")
    for month in (month for month in months if month <= running):
        tally = MonthTally(month, {key: n for (_, level, key), n in months[month].tally.items() if not level})
        for kind, at, cause in (
            ("start", min(start_of(month + 1) - 1, now), f"Activations and changes in {month_name(month)}"),
            ("renewal", start_of(month + 1), f"Renewals for {month_name(month + 1)}"),
        ):
            for (plan, paid), devices in tally.counted(kind):
                if paid == "credit":
                    yield at, 1, plan, cause, -devices, None


def movements(config: AccountConfig, months: Mapping[Month, StoredMonth], now: Instant) -> list[Movement]:
    """Oldest first, through the next renewal."""
    balances: Counter[str] = Counter()
    found, version = [], config.find_catalog_version(month_of(now))
    digits = minor_digits(version.catalog.currency) if version else 0
    for at, _, plan, cause, credits, amount in sorted(_changes(config, months, now), key=lambda one: one[:3]):
        balances[plan] += credits
        found.append(
            Movement(
                day=day_text(at // DAY),
                plan=plan,
                cause=cause,
                credits=credits,
                balance=balances[plan],
                amount=amount and price_text(exact(amount), digits),
                to_come=at > now,
            )
        )
    return found


def pools(config: AccountConfig, months: dict[Month, StoredMonth], now: Instant) -> list[CreditPool]:
    month = month_of(now)
    balances = {one.plan: one.balance for one in movements(config, months, now) if not one.to_come}
    tally = month_tally(months, month)[0]
    short = Counter({key[0]: n for key, n in month_tally(months, month + 1)[0].counted("refused")})
    renewing = Counter(short)
    for key, devices in (*tally.counted("renewal"), *tally.standing("renewing")):
        renewing[key[0]] += devices
    version, first = config.find_catalog_version(month), day_text(first_day(month + 1))
    return [
        CreditPool(
            plan=plan,
            credits=balances.get(plan, 0),
            renews_on=first,
            renewing=renewing[plan],
            short=short[plan],
        )
        for plan in dict.fromkeys([*(version.plans if version else ()), *balances, *renewing])
    ]


async def pool_list(at: Reading, paging: Paging) -> Page[CreditPool]:
    return await listed(paging, pools(await at.config(), await at.months(), at.now), "plan")


async def movement_list(at: Reading, paging: Paging) -> Page[Movement]:
    found = movements(await at.config(), await at.months(), at.now)
    return await listed(paging, reversed(found), "plan", "cause")

"""The benchmark's events. Ids are random, as most producers make them."""

import json
import random
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any, Final

from fleetbill_contracts.topics import TOPIC_OF
from fleetbill_core.calendar import DAY, SECOND, days_in, instant_text, month_of, month_text, start_of
from fleetbill_runtime.kafka.sending import Outgoing

MONTH: Final = month_of(time.time_ns()) - 2
MB: Final = 1024 * 1024
BLOCK: Final = 100  # The large account repeats a pattern of this many subjects.

_chance: Final = random.Random(1)


def event(kind: str, account: str, subject: str, at: int, **data: Any) -> Outgoing:
    body = json.dumps({"account": account, **data} if account else data)
    value = (
        f'{{"specversion":"1.0","id":"{_chance.getrandbits(128):032x}","source":"bench","type":"fleetbill.{kind}",'
        f'"time":"{instant_text(at)}","subject":"{subject}","data":{body}}}'
    )
    return Outgoing(TOPIC_OF[kind], subject, value.encode())


def catalog() -> Outgoing:
    """A monthly price is a multiple of the month's days, so totals scale exactly with the fleet."""
    monthly = str(days_in(MONTH))
    sections: dict[str, Any] = {
        "from": month_text(MONTH),
        "currency": "USD",
        "devices": {"tiers": [{"name": "basic", "price": "0.10"}]},
        "plans": {"skus": [{"name": "lite", "price": monthly}]},
        "users": {"types": [{"name": "standard", "price": "12"}]},
        "sims": {
            "rate_plans": [
                {"name": "iot", "access_fee": monthly, "overage_per_mb": "10.24", "fees": {"provision": "1"}}
            ]
        },
    }
    return event("catalog.published", "", "default", start_of(MONTH), **sections)


def configured(account: str, since: int = MONTH) -> Outgoing:
    return event("account.configured", account, account, start_of(since), payment="prepay_auto")


def sim_name(number: int) -> str:
    return f"89000000000{number:08}"


def sim_fleet(accounts: int, sims: int, since: int = MONTH) -> Iterator[Outgoing]:
    yield catalog()
    yield from (configured(f"a{number}", since) for number in range(accounts))
    for number in range(sims):
        yield event(
            "sim.activated", f"a{number % accounts}", sim_name(number), start_of(since), rate_plan="iot"
        )


def traffic(
    accounts: int, sims: int, records: int, sent: Counter[str], month: int = MONTH
) -> Iterator[Outgoing]:
    """Spread over the month, in order of time. `sent` gains each account's bytes."""
    seconds = days_in(month) * 86_400 - 2
    for place in range(records):
        number, size = _chance.randrange(sims), _chance.randrange(100, 500_000)
        sent[account := f"a{number % accounts}"] += size
        at = start_of(month) + (1 + place * seconds // records) * SECOND
        yield event("sim.traffic", account, sim_name(number), at, bytes=size)


def large_account(subjects: int) -> Iterator[Outgoing]:
    """A quarter of the subjects on each meter, with one event each."""
    yield catalog()
    yield configured("large")
    for number in range(subjects):
        place = number % BLOCK
        at, name = (
            start_of(MONTH) + place // 4 * DAY + (1 + number % 86_399) * SECOND,
            f"{_chance.getrandbits(64):016x}",
        )
        if place % 4 == 0:
            yield event("device.enrolled", "large", name, at)
        elif place % 4 == 1:
            yield event("plan.activated", "large", name, at, plan="lite")
        elif place % 4 == 2:
            yield event("sim.activated", "large", name, at, rate_plan="iot")
        else:
            yield event("user.logged_in", "large", name, at, email=f"{name}@example.com")


def small_accounts(accounts: int) -> Iterator[Outgoing]:
    """Ten devices each, enrolled on the month's first ten days."""
    yield catalog()
    for number in range(accounts):
        yield configured(f"a{number}")
        for day in range(10):
            yield event(
                "device.enrolled", f"a{number}", f"d{number}-{day}", start_of(MONTH) + day * DAY + SECOND
            )

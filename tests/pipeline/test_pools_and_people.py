"""The plans and users services follow each change. What they store must be what a fold of everything gives."""

import asyncio
import random

from fleetbill_core.calendar import BEGINNING, parse_month
from fleetbill_runtime.meters.months import month_tally, stored_months
from fleetbill_runtime.postgres.store import Store
from tests.support.billing import Books, line_sums
from tests.support.events import catalog, configured, void
from tests.support.pool_fleets import CATALOG, pool_account
from tests.support.user_events import random_login, random_order, random_user_event

LAST = "2026-08"
MONTHS = range(parse_month("2026-01"), parse_month(LAST) + 1)


def people(chance, account):
    """An account and its environment, with one user who logs in often."""
    names, more = [account, f"{account}-test"], {"catalog": "people"}
    events = [configured("2026-03-01", account=account, **more)]
    events.append(configured("2026-03-01", account=names[1], environment_of=account, **more))
    events += [random_login(chance, "busy", account=account) for _ in range(60)]
    events += [random_user_event(chance, "busy", account=account) for _ in range(2)]
    for number in range(12):
        name = chance.choice(names)
        events += [
            random_login(chance, f"u{number}", account=name),
            random_user_event(chance, f"u{number}", account=name),
        ]
        events += random_order(chance, f"o{number}", account=name)
    events += [void(voided) for voided in chance.sample(events[2:], 12)]
    return chance.sample(events, len(events))


async def stored(installation, meter, accounts):
    async with Store(installation.settings, meter) as store:
        return await stored_months(store, dict.fromkeys(accounts, BEGINNING))


def test_events_in_any_order_and_a_rebuild_end_in_the_tallies_and_amounts_of_one_fold(installation):
    chance, books = random.Random(1), Books()
    types = [{"name": "standard", "price": "10"}, {"name": "premium", "price": "25"}]
    pools = [pool_account(chance, f"pool{number}") for number in range(12)]
    histories = [
        *(events for _, events in pools),
        *(people(chance, f"people{number}") for number in range(8)),
    ]
    steps = [[event for history in histories for event in history[step::10]] for step in range(10)]
    steps[0] += [
        CATALOG,
        catalog(name="people", users={"types": types}),
        *(settings for settings, _ in pools),
    ]
    for number, step in enumerate(steps):
        for side in (installation, books):
            side.publish(step)
        installation.catch_up(timeout=60)
        if number == 4:
            installation.command("rebuild", "plans", status=0)
    installation.close(LAST)
    assert line_sums(installation.invoices) == line_sums(books.close(LAST)) != {}
    assert books.held == {}
    accounts = {account for account, _ in books.metered}
    for meter in ("plans", "users"):
        for account, months in asyncio.run(stored(installation, meter, accounts)).items():
            whole = books.metered[account, meter].tally
            for month in MONTHS:
                assert month_tally(months, month)[0] == whole.in_month(month), (account, meter, month)

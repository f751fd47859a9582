"""The services aggregate by differences; `simulate` works from nothing. The two must agree."""

import asyncio
import os
import random

import pytest

from fleetbill_core.calendar import BEGINNING, NEVER
from fleetbill_core.tally import Tally
from fleetbill_runtime.meters.months import stored_months
from fleetbill_runtime.postgres.store import Store
from tests.support.billing import Books, line_sums, simulate
from tests.support.fleets import months_of, random_fleet, setup_of

SEEDS = range(int(os.environ.get("FLEET_SEEDS", "2")))
MONTHS = months_of()


def shuffled_with_duplicates(events, chance):
    events = events + chance.sample(events, len(events) // 3)
    return chance.sample(events, len(events))


def pieces(events, count):
    return [events[start::count] for start in range(count)]


def content(invoices):
    numbered = {"number", "issued_at", "due_date", "close", "revisions"}
    return {
        (invoice.account, invoice.period): invoice.model_dump(
            exclude={**dict.fromkeys(numbered, True), "lines": {"__all__": {"corrects"}}}
        )
        for invoice in invoices
    }


def stored_tally(installation, meter, account, before):
    async def read():
        async with Store(installation.settings, meter) as store:
            return (await stored_months(store, {account: BEGINNING}))[account]

    return Tally(
        {
            entry: n
            for month, stored in asyncio.run(read()).items()
            if month < before
            for entry, n in stored.tally.items()
        }
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_shuffled_duplicated_and_late_events_bill_in_sum_what_simulate_does(installation, seed):
    chance, events, books = random.Random(seed), random_fleet(seed), Books()
    setup, rest = setup_of(events)
    late = pieces(shuffled_with_duplicates(rest, chance), len(MONTHS))
    late[0] = shuffled_with_duplicates(setup + late[0], chance)
    for month, piece in zip(MONTHS, late, strict=True):
        for side in (installation, books):
            side.publish(piece)
            side.close(month)
    invoices = installation.invoices
    assert any(line.late for invoice in invoices for line in invoice.lines)
    assert line_sums(invoices) == line_sums(simulate(events, MONTHS[-1]))
    assert content(invoices) == content(books.invoices)
    assert [int(invoice.number[5:]) for invoice in invoices] == list(range(1, len(invoices) + 1))


@pytest.mark.parametrize("seed", SEEDS)
def test_aggregating_a_few_events_at_a_time_settings_included_ends_where_aggregating_all_at_once_does(
    installation, seed
):
    events, books = random_fleet(1000 + seed), Books()
    for piece in pieces(shuffled_with_duplicates(events, random.Random(seed)), 15):
        installation.publish(piece)
        installation.catch_up()
    for side in (books, installation):
        side.publish(events)
        side.close(MONTHS[-1])
    assert content(installation.invoices) == content(books.invoices) != {}
    for (account, meter), metered in books.metered.items():
        # A pool of credits is played only as far as it is needed, which for the services is further.
        before = metered.statements[-1].month if meter == "plans" else NEVER
        wanted = {entry: number for entry, number in metered.tally.items() if entry[0] < before}
        assert stored_tally(installation, meter, account, before) == wanted
        ignored = installation.sql(
            meter, "SELECT sum(json_array_length(ignored::json)) FROM folds WHERE account = $1", account
        )
        assert (ignored[0][0] or 0) == len(metered.ignored)

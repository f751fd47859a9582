"""What holds for any fleet, tried on seeded random ones."""

import json
import random
from collections import Counter
from functools import cache

import pytest

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import WITH_ADVANCE
from fleetbill_contracts.sections import ITEMS
from fleetbill_core.calendar import DAY, parse_month
from fleetbill_metering.event_set import configs_of_all
from fleetbill_metering.meter import by_subject
from fleetbill_metering.months import walk
from fleetbill_sims.domain.meter import fold_history
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.runs import add_in_span, remember
from fleetbill_sims.domain.traffic import traffic_of
from fleetbill_simulation.pipeline import METERS
from tests.support.billing import Books, line_sums
from tests.support.fleets import months_of, random_fleet, setup_of
from tests.support.reading import closed

MONTHS = months_of()
LAST = MONTHS[-1]
SEEDS = range(5, 15)

each_seed = pytest.mark.parametrize("seed", SEEDS)


@cache
def fleet(seed):
    return random_fleet(seed, subjects=4)


@cache
def on_time(seed):
    books = closed(fleet(seed), LAST)
    assert books.held == {}
    assert books.invoices
    return books


def accounts(seed):
    """Each account's config, and its events by topic."""
    standing = on_time(seed).events.standing()
    for account, config in configs_of_all(standing).items():
        yield config, {topic: events.get(account, []) for topic, events in standing.items()}


def test_the_fleets_reach_every_kind_of_line_and_notice():
    books = [on_time(seed) for seed in SEEDS]
    lines = [line for closed_books in books for invoice in closed_books.invoices for line in invoice.lines]
    assert {line.item for line in lines} == ITEMS.keys()
    assert {"one_off", "sim_access", "consumption"} <= {line.item for line in lines if line.for_account}
    assert any(WITH_ADVANCE in line.facts for line in lines)
    assert any(invoice.credit_refunded for closed_books in books for invoice in closed_books.invoices)
    kinds = {
        cause.kind
        for closed_books in books
        for metered in closed_books.metered.values()
        for cause in metered.causes
    }
    assert kinds == {
        "device_deactivated",
        "plan_change_refused",
        "credit_purchased",
        "sim_activated",
        "data_threshold",
    }


@each_seed
def test_order_and_duplicates_change_nothing(seed):
    rng = random.Random(seed)
    events = fleet(seed) + rng.sample(fleet(seed), 100)
    rng.shuffle(events)
    assert closed(events, LAST).invoices == on_time(seed).invoices


@each_seed
@pytest.mark.parametrize("settings_too", [False, True])
def test_lateness_changes_no_sum(seed, settings_too):
    rng, books = random.Random(seed), Books()
    setup, rest = ([], list(fleet(seed))) if settings_too else setup_of(fleet(seed))
    rng.shuffle(rest)
    books.publish(setup)
    for part, month in enumerate((MONTHS[1], MONTHS[3], LAST)):
        books.publish(rest[part::3])
        books.close(month)
    assert books.held == {}
    assert line_sums(books.invoices) == line_sums(on_time(seed).invoices)


@each_seed
def test_closing_month_by_month_equals_closing_at_once(seed):
    books = Books()
    books.publish(fleet(seed))
    for month in MONTHS:
        books.close(month)
    assert books.invoices == on_time(seed).invoices


@each_seed
def test_a_later_horizon_changes_no_earlier_month(seed):
    later = closed(fleet(seed), "2026-09")
    for key, metered in on_time(seed).metered.items():
        assert later.metered[key].statements[: len(metered.statements)] == metered.statements


@each_seed
def test_walking_from_a_checkpoint_equals_walking_from_the_start(seed):
    for config, _ in accounts(seed):
        for meter in METERS:
            metered = on_time(seed).metered[config.account, meter.name]
            for place, checkpoint in enumerate(metered.statements):
                if checkpoint.month >= config.first:
                    months = {
                        month: tally
                        for month, tally in metered.tally.by_month().items()
                        if month > checkpoint.month
                    }
                    rest = walk(meter, config, months, parse_month(LAST), after=checkpoint)
                    assert list(rest) == metered.statements[place + 1 :]


@each_seed
def test_tallies_are_plain_json(seed):
    for metered in on_time(seed).metered.values():
        rows = [[month, level, list(key), number] for (month, level, key), number in metered.tally.items()]
        assert json.loads(json.dumps(rows)) == rows


@each_seed
def test_a_sim_folded_from_its_runs_of_traffic_equals_one_folded_from_each_record(seed):
    for config, events in accounts(seed):
        for subject, history in by_subject(events["sims"] + events["sim-traffic"]).items():
            folded, sim_history = fold_history(subject, history, config)
            runs = [run for interval in sim_history.intervals for run in interval.traffic]
            again, _ = fold(
                subject, [event for event in history if event.type != "sim.traffic"], runs, config
            )
            assert (again.tally, again.causes) == (folded.tally, folded.causes)


def sum_record_by_record(subject, history, config, rng):
    """Holds each sum against a fold of all the records so far. Yields whether a sum was made."""
    records = [event for event in history if event.type == "sim.traffic"]
    known = others = [event for event in history if event.type != "sim.traffic"]
    for number in range(12):  # Most of a random fleet's records come before a SIM's last change.
        at = history[-1].time + rng.choice((0, rng.randrange(90) * DAY, rng.randrange(90 * DAY)))
        size = {"bytes": rng.randrange(3_000_000)}
        records.append(Event(config.account, subject, "sim.traffic", at, "", "more", str(number), size))
    rng.shuffle(records)
    memory = kept = None
    while some := records[: rng.randint(1, 2)]:
        records, known = records[len(some) :], sorted(known + some, key=Event.order)
        folded, sim_history = fold_history(subject, known, config)
        new = traffic_of(some)
        more = memory and add_in_span(subject, memory, new, config)
        if more is None:
            memory, kept = remember(sim_history), folded
        else:
            kept.tally.merge(more.items())
            assert kept == folded == fold(subject, others, memory.runs, config)[0]
        yield more is not None


def test_records_that_are_summed_into_a_sims_runs_give_what_a_new_fold_gives():
    summed = Counter(
        made
        for seed in SEEDS
        for config, events in accounts(seed)
        for subject, history in by_subject(events["sims"] + events["sim-traffic"]).items()
        for made in sum_record_by_record(subject, history, config, random.Random(seed))
    )
    assert min(summed[True], summed[False]) > 50

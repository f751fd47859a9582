"""Consumption. A unit costs 1, and 10 in a metric's priced variant."""

import random

import pytest

from fleetbill_consumption.domain.metrics import fingerprint
from fleetbill_consumption.domain.rules import tally_events, tally_records
from fleetbill_contracts.events import parse_event
from fleetbill_contracts.meters.consumption import consumed
from fleetbill_core.tally import Tally
from fleetbill_metering.event_set import configs_of_all
from tests.support.consumption_events import METRICS, metrics, used
from tests.support.events import bands, catalog, configured, void
from tests.support.reading import APRIL, MAY, closed, invoice
from tests.support.variants import billed, package, priced, refusal

START = [metrics(), configured("2026-04-01")]


def config_of(*events):
    return configs_of_all(closed(events).events.standing())["acme"]


def test_sum_adds_the_quantities_exactly_and_a_record_with_none_is_one():
    records = (
        used("sms", "0.1"),
        used("sms", 0.2, "b"),
        used("sms"),
        used("sms", 0),
        used("sms", 5, time="05-01"),
    )
    assert billed([*START, *records]) == {"consumption sms": ("1.3", "1.30")}


def test_the_largest_and_smallest_quantities_lose_no_digit():
    records = used("sms", "999999999999999999.999999999999"), used("sms", "0.000000000002")
    [line] = invoice([*START, *records]).lines
    assert line.exact_quantity == f"{10**30 + 1}/{10**12}"


def test_peak_is_each_subjects_largest_quantity_in_the_month_summed():
    records = [used("storage", size) for size in ("5", "7.5", "6")] + [used("storage", 2, "b")]
    events = [*START, *records, used("storage", 3, time="05-01")]
    assert billed(events) == {"consumption storage": ("9.5", "9.50")}
    assert billed(events, MAY) == {"consumption storage": ("3", "3.00")}


def test_subjects_counts_those_with_a_record_whatever_its_quantity():
    records = used("updates", 7), used("updates"), used("updates", 0, "b")
    assert billed([*START, *records]) == {"consumption updates": ("2", "2.00")}


@pytest.mark.parametrize(
    ("metric", "variant", "shared", "apart"),
    [("sms", "premium", 9, 6), ("storage", "fast", 4, 5), ("updates", "full", 1, 1)],
)
def test_a_priced_variant_has_its_own_line_and_all_other_records_share_one(metric, variant, shared, apart):
    others = used(metric, 2), used(metric, 3, variant="x"), used(metric, 4, variant="y")
    events = [*START, *others, used(metric, 5, variant=variant), used(metric, 1, variant=variant)]
    assert billed(events) == {
        f"consumption {metric}": (f"{shared}", f"{shared}.00"),
        f"consumption {metric} {variant}": (f"{apart}", f"{apart}0.00"),
    }


def test_a_line_names_its_metric_variant_and_unit():
    [line] = invoice([*START, used("sms", variant="premium")]).lines
    assert (line.description, line.unit) == ("Consumption, sms (premium), April 2026", "messages")


@pytest.mark.parametrize(
    ("quantity", "amount"), [("100", None), ("100.5", "5.00"), ("200", "5.00"), ("201", "10.00")]
)
def test_a_package_costs_each_for_every_started_size_above_free(quantity, amount):
    listed = metrics("2026-01", {"name": "sms", "price": package("100", "5", free="100")})
    lines = billed([listed, configured("2026-04-01"), used("sms", quantity)])
    assert lines == ({"consumption sms": (quantity, amount)} if amount else {})


def test_own_prices_replace_a_metrics_or_a_variants_and_add_none():
    def amounts(prices):
        records = used("sms", 2), used("sms", variant="premium"), used("sms", variant="x")
        lines = billed([metrics(), configured("2026-04-01", prices={"consumption": prices}), *records])
        return [amount for _, amount in lines.values()]

    assert amounts({"sms": bands("graduated", ("1", "0"), (None, "2")), "sms/x": "50"}) == ["4.00", "10.00"]
    assert amounts({"sms/premium": package("5", "3")}) == ["3.00", "3.00"]


def test_each_month_counts_by_its_own_catalog():
    may = metrics(MAY, {"name": "sms", "aggregate": "peak", "price": "2"})
    records = [
        used("sms", size, time=day, variant="premium") for size in (3, 4) for day in ("04-30", "05-01")
    ]
    events = [*START, may, *records]
    assert billed(events) == {"consumption sms premium": ("7", "70.00")}
    assert billed(events, MAY) == {"consumption sms": ("4", "8.00")}


@pytest.mark.parametrize("listed", [metrics(), catalog()])
def test_an_unknown_metric_holds_the_account_until_it_is_voided_or_listed(listed):
    events = [listed, configured("2026-04-01"), mistake := used("fax", 0)]
    assert closed(events).held == {
        "acme": "it uses the metric 'fax', which catalog 'default' lacks in April 2026"
    }
    assert closed([*events, void(mistake)]).held == {}
    assert closed([*events, metrics(APRIL, {"name": "fax", "price": "1"})]).held == {}


def test_a_metric_that_is_no_longer_used_may_leave_the_catalog():
    assert closed([*START, used("sms"), catalog(MAY)], MAY).held == {}


@pytest.mark.parametrize("time", ["03-31T23:59", "05-01"])
def test_records_before_billing_starts_or_after_it_ends_cost_nothing_and_hold_nothing(time):
    records = used("sms", time=time), used("fax", time=time)
    books = closed([metrics(), configured("2026-04-01", last_month=APRIL), *records], MAY)
    assert (books.invoices, books.held) == ([], {})


def test_records_wait_for_their_accounts_configuration():
    assert "no configuration" in closed([metrics(), used("sms", 0)]).held["acme"]


def test_late_records_and_voids_come_as_differences():
    books = closed([*START, used("storage", 5), peak := used("storage", 9), used("updates")])
    books.publish([void(peak), used("updates"), used("sms", 2, variant="premium")])
    [may] = books.close(MAY)
    assert priced(may.lines) == {
        "late consumption storage": ("-4", "-4.00"),
        "late consumption sms premium": ("2", "20.00"),
    }


@pytest.mark.parametrize("seed", range(5))
def test_records_that_are_added_in_any_batches_give_what_one_fold_gives(seed):
    chance = random.Random(seed)
    config = config_of(*START, metrics(MAY, {"name": "sms", "aggregate": "peak", "price": "2"}))
    events = [
        parse_event(
            used(
                chance.choice(["sms", "storage", "updates", "fax"]),
                chance.choice(
                    [None, 0, chance.randrange(50), f"{chance.randrange(50)}.{chance.randrange(999)}"]
                ),
                time=f"0{chance.randint(3, 5)}-10",
                variant=chance.choice([None, "x", "premium", "fast", "full"]),
            )
        )
        for _ in range(120)
    ]
    tally, done = Tally(), 0
    while done < len(events):
        batch = events[done : (done := done + chance.randint(1, 6))]
        tally.merge(
            tally_records([(event.time, "", consumed(event.data)) for event in batch], config, tally).items()
        )
        assert tally == tally_events(sorted(events[:done], key=lambda event: event.time), config)


def test_a_new_price_reads_no_record_again_but_a_new_way_of_counting_does():
    sms, *others = METRICS

    def with_change(**change):
        return fingerprint(config_of(*START, metrics(MAY, *others, sms | change)))

    assert with_change(price="9", variants={"premium": "2"}) == fingerprint(config_of(*START))
    assert with_change(aggregate="peak") != with_change() != with_change(variants={})


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (used("sms", -1), "data.quantity: must not be negative"),
        (used("sms", "many"), "data.quantity: 'many' is not a decimal number"),
        (used("sms", True), "data.quantity: must be a decimal number"),
        (used("sms", 10**18), "data.quantity: is over the limit of 18 digits before the point"),
        (used("sms", "0.0000000000001"), "data.quantity: is over the limit of 12 digits after the point"),
        (used(None), "data.metric: is required"),
        (used("sms", subject=None), "subject: is required"),
        (metrics(MAY, {"name": "sms"}), "data.consumption.metrics[0].price: is required"),
        (metrics(MAY, METRICS[0], METRICS[0]), "data.consumption.metrics: the name 'sms' is listed 2 times"),
        (
            metrics(MAY, METRICS[0] | {"aggregate": "max"}),
            "data.consumption.metrics[0].aggregate: must be 'sum', 'peak' or 'subjects'",
        ),
    ],
)
def test_a_wrong_record_or_metric_is_refused_with_its_place_and_cause(event, reason):
    assert reason in refusal(event)


@pytest.mark.parametrize("written", [5, "5", "5.0", "05", 5.0, "5e0"])
def test_one_quantity_written_in_several_ways_is_the_same_content(written):
    assert parse_event(used("sms", written)).data == {"metric": "sms", "quantity": "5"}

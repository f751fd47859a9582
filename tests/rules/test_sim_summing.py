"""Traffic that is added to what a SIM's fold remembers gives what a fold of every record gives."""

import random
from collections import Counter

import msgspec

from fleetbill_contracts.events import Event, parse_event
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_sims.domain.meter import METER, fold_history
from fleetbill_sims.domain.rules import fold
from fleetbill_sims.domain.runs import add_in_span, read_memory, remember
from fleetbill_sims.domain.traffic import traffic_of
from tests.support.events import catalog, configured
from tests.support.reading import MAY
from tests.support.sim_events import KB, ZONES, activated, provisioned, sent, sim, zoned

PLACES = [{}, {}, {"country": "US"}, {"country": "FR"}, {"network": "90128"}, {"zone": "world"}]


def config_of(*events):
    return configs_of_all(EventSet(map(parse_event, events)).standing())["acme"]


def random_config(chance):
    fixed = {"pooled": chance.random() < 0.4, "term_months": chance.choice([1, 1, 2])}

    def version(start):
        return zoned(
            start,
            zones=chance.choice([ZONES, ZONES, ZONES[1:], []]),
            roaming=dict.fromkeys(chance.sample(["europe", "world", "satellite"], 2), "1"),
            included_kb=chance.choice([0, 300, 900]),
            rounding_kb=chance.choice([1, 10]),
            round_each_record=chance.random() < 0.3,
            alert_percent=[50, 100],
            provisioned={"max_kb": 150},
            suspended={"max_days": 5},
            **fixed,
        )

    settings = configured(
        chance.choice(["2026-03-01", "2026-04-09"]), last_month=chance.choice([None, None, MAY])
    )
    return config_of(version("2026-01"), version(MAY), settings)


def random_life(chance):
    steps = [
        sim("suspended", "03-20"),
        sim("moved", "04-10", report_group="north"),
        sim("cancelled", "04-10"),
        activated("04-20"),
    ]
    return [chance.choice([activated, provisioned])("03-05"), *chance.sample(steps, chance.randrange(4))]


def random_records(chance):
    """Mostly in order of time, as they come in practice."""
    times = [f"0{chance.randint(3, 6)}-{chance.choice(['01', '05', '10', '20', '28'])}" for _ in range(40)]
    times.sort(key=lambda time: time if chance.random() < 0.85 else "05-15")
    return [
        sent(
            time,
            chance.randrange(60 * KB),
            **({"zone": "moon"} if chance.random() < 0.02 else chance.choice(PLACES)),
        )
        for time in times
    ]


def test_summed_records_give_what_a_full_fold_gives_with_zones_alerts_and_own_pools():
    ways = Counter()
    for seed in range(60):
        chance = random.Random(seed)
        config = random_config(chance)
        life = known = sorted(map(parse_event, random_life(chance)), key=Event.order)
        records, memory, kept = list(map(parse_event, random_records(chance))), None, None
        while batch := records[: chance.randint(1, 3)]:
            records, known = records[len(batch) :], sorted(known + batch, key=Event.order)
            folded, history = fold_history("s1", known, config)
            more = memory and add_in_span("s1", memory, traffic_of(batch), config)
            if more is None:
                ways["folded"] += 1
                memory, kept = remember(history), folded
            else:
                ways["own pool" if memory.own_pool else "shared pool"] += 1
                ways["roaming"] += any(run.roaming for run in memory.runs)
                kept.tally.merge(more.items())
                assert kept == folded, seed
            memory = read_memory(msgspec.json.encode(memory))
            assert fold("s1", life, memory.runs, config)[0] == folded, seed
    assert len(ways) == 4 and min(ways.values()) > 100, ways


def test_the_fingerprint_has_one_size_however_many_rate_plans_there_are():
    def fingerprint(plans):
        listed = catalog(sims={"rate_plans": [{"name": f"p{number}"} for number in range(plans)]})
        return METER.fingerprint(config_of(listed, configured()))

    assert fingerprint(1) != fingerprint(100)
    assert len(repr(fingerprint(1))) == len(repr(fingerprint(100)))


def test_a_new_price_folds_nothing_again_but_new_zones_or_alerts_do():
    def fingerprint(**plan):
        return METER.fingerprint(
            config_of(zoned(**{"roaming": {"world": "1"}, "pooled": False} | plan), configured())
        )

    assert fingerprint(roaming={"world": "2"}, access_fee="3") == fingerprint()
    for change in ({"roaming": {"europe": "1"}}, {"zones": ZONES[1:]}, {"alert_percent": [80]}):
        assert fingerprint(**change) != fingerprint()

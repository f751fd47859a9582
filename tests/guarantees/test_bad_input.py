"""Every record below is published once, between good neighbours, to one running installation."""

import asyncio
import base64
import json
import struct
import time

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.util import calc_crc32c

from tests.guarantees.small import APRIL, MB, device, opened, prices, record, sim, totals, traffic
from tests.support.events import configured, event


def raw(topic, value, **more):
    return {"topic": topic, "value": value, **more}


def changed(topic, one, **attributes):
    return raw(topic, json.dumps({**one, **attributes}).encode())


def bad_device(**attributes):
    return changed("devices", device("acme", "never"), **attributes)


def bad_bytes(text):
    return raw("sim-traffic", json.dumps(traffic("acme", 777)).replace("777", text).encode())


def binary(one, *more):
    headers = [(f"ce_{name}", value.encode()) for name, value in one.items() if name != "data"]
    return raw("devices", json.dumps(one["data"]).encode(), headers=[*headers, *more])


def adjusted(amount):
    one = event("account.adjusted", f"{APRIL}-02", "fee", amount=amount, description="Fee")
    return changed("accounts", one)


NEXT_DECADE = f"{time.gmtime().tm_year + 10}-01-01T00:00:00Z"
BAD = {
    "not JSON": (raw("devices", b"{enrolled"), "not JSON"),
    "not UTF-8": (raw("users", b'{"id": "\xff\xfe"}'), "UTF-8"),
    "not an object": (raw("accounts", b"[1, 2]"), "object"),
    "empty": (raw("sims", b""), "empty"),
    "a tombstone": (raw("accounts", None, key=b"acme"), "tombstone"),
    "a null header that is needed": (binary(device("acme", None), ("ce_subject", None)), "subject"),
    "a binary header that is needed": (binary(device("acme", None), ("ce_subject", b"\xff\x00")), "UTF-8"),
    "NUL": (bad_device(subject="a\0b"), "NUL"),
    "NUL in a header": (binary(device("acme", "a\0b")), "NUL"),
    "a lone surrogate": (bad_device(subject="a\ud800"), "subject"),
    "a lone surrogate as type": (bad_device(type="\ud800\0"), "type"),
    "NaN bytes": (bad_bytes("NaN"), "data.bytes"),
    "negative bytes": (bad_bytes("-1"), "data.bytes"),
    "fractional bytes": (bad_bytes("1.5"), "data.bytes"),
    "2^63 bytes": (bad_bytes(str(2**63)), "data.bytes"),
    "a huge exponent": (bad_bytes("1e999999999"), "data.bytes"),
    "a time with no offset": (bad_device(time="2026-04-03T09:12:00"), "time"),
    "a number as time": (bad_device(time=1775207520), "time"),
    "a time before 2000": (bad_device(time="1999-12-31T23:59:59Z"), "2000"),
    "a time too far ahead": (bad_device(time=NEXT_DECADE), "400 days"),
    "an unknown type": (bad_device(type="fleetbill.device.exploded"), "unknown type"),
    "a type on the wrong topic": (changed("users", device("acme", "never")), "belongs on the topic devices"),
    "an event over 64 KiB": (bad_device(padding="x" * 2**16), "64 KiB"),
    "a catalog over 512 KiB": (changed("accounts", prices("big"), padding="x" * 2**19), "512 KiB"),
    "nesting over 32": (bad_device(deep=json.loads("[" * 33 + "]" * 33)), "32"),
    "nesting of 30,000": (raw("devices", b"[" * 30_000 + b"]" * 30_000), "32"),
    "a long id": (bad_device(id="x" * 257), "256"),
    "a long source": (bad_device(source="x" * 257), "256"),
    "a long subject": (bad_device(subject="x" * 257), "256"),
    "a long name": (changed("devices", device("x" * 257)), "256"),
    "19 digits before the point": (adjusted("1" * 19), "18"),
    "13 digits after the point": (adjusted("0." + "1" * 13), "12"),
    "a slip in settings": (changed("accounts", configured(f"{APRIL}-01", tax_rte="19")), "tax_rte"),
    "a megabyte of noise": (raw("devices", bytes(range(256)) * 3900, key=b"k" * 9000), "64 KiB"),
    **{
        f"a stranger on {topic}": (raw(topic, b'{"hello": 1}'), "only fleetbill publishes")
        for topic in ("usage", "charges", "invoices", "notices", "closes")
    },
}


@pytest.fixture(scope="module")
def outcome(running):
    """The place of each bad record, and all dead letters."""
    running.publish([*opened("acme"), sim("acme")])
    records = []
    for number, (bad, _) in enumerate(BAD.values()):
        good = device("acme", f"neighbour-{number}"), traffic("acme")
        records += [{**bad, "partition": 0}, *(record(one, partition=0) for one in good)]
    sent = running.produce(records)[::3]
    assert running.close(APRIL).held == {}
    running.catch_up()
    places = {name: (one.topic, one.partition, one.offset) for name, one in zip(BAD, sent, strict=True)}
    return places, letters_by_place(running), totals(running, "acme")


def letters_by_place(installation):
    letters = {}
    for message in installation.messages("dead-letters"):
        data = message["data"]
        letters.setdefault((data["topic"], data["partition"], data["offset"]), []).append(data)
    return letters


@pytest.mark.parametrize("name", BAD)
def test_a_bad_record_gives_exactly_one_dead_letter_with_its_cause_and_its_bytes(outcome, name):
    (places, letters, _), (bad, cause) = outcome, BAD[name]
    [letter] = letters[places[name]]
    assert cause in letter["reason"]
    kept = None if letter["value"] is None else base64.b64decode(letter["value"])
    assert bad["value"].startswith(kept) if letter["truncated"] else kept == bad["value"]


def test_the_neighbours_of_bad_records_are_billed(outcome):
    places, letters, billed = outcome
    assert billed == {APRIL: f"{len(BAD) * 11}.00"}
    assert letters.keys() == set(places.values())


def test_headers_that_are_null_or_binary_do_no_harm_where_they_are_not_needed(running, outcome, account):
    odd = [("trace", None), ("span", b"\xff\x00\xfe"), ("content-type", None)]
    running.publish(opened(account))
    running.produce([record(device(account, "a"), headers=odd), binary(device(account, "b"), *odd)])
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "20.00"}


def test_a_header_whose_name_is_not_utf_8_stalls_nothing(running, outcome, account):
    async def produce():
        async with AIOKafkaProducer(bootstrap_servers=running.settings.kafka) as producer:
            batch = producer.create_batch()
            for subject in "abc":
                value = json.dumps(device(account, subject)).encode()
                batch.append(key=None, value=value, timestamp=None, headers=[("~~~~", b"1")])
            batch.close()
            # No client of ours writes such a name, so it is put into the finished batch.
            spoilt = bytearray(batch._build()).replace(b"~~~~", b"\xff\xfe\xfd\xfc")
            struct.pack_into(">I", spoilt, 17, calc_crc32c(bytes(spoilt[21:])))
            batch._build = lambda: spoilt
            await (await producer.send_batch(batch, running.settings.topic("devices"), partition=0))

    running.publish(opened(account))
    asyncio.run(produce())
    running.close(APRIL, timeout=40)
    assert totals(running, account) == {APRIL: "30.00"}


def test_all_four_compression_codecs_are_read(running, outcome, account):
    running.publish(opened(account))
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        records = [record(device(account, f"{codec}-{number}"), partition=0) for number in range(20)]
        running.produce(records, compression_type=codec, linger_ms=50)
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "800.00"}


def test_a_record_that_unpacks_to_40_mb_is_one_small_dead_letter(running, outcome, account):
    running.publish(opened(account))
    records = [raw("devices", b"0" * 40 * MB, partition=0), record(device(account), partition=0)]
    huge, _ = running.produce(records, compression_type="zstd", max_request_size=50 * MB)
    running.close(APRIL)
    [letter] = letters_by_place(running)[huge.topic, huge.partition, huge.offset]
    assert letter["truncated"]
    assert running.sql("devices", "SELECT max(length(value)) FROM dead_letters")[0][0] == MB
    assert totals(running, account) == {APRIL: "10.00"}


def test_the_largest_values_that_are_allowed_are_billed_exactly(running, outcome):
    account, long = "🛰" * 256, "".join(chr(0x20000 + number * 97) for number in range(256))
    events = [*opened(account), device(account, long, id=long, source=long), sim(account, report_group=long)]
    running.publish([*events, *(traffic(account, 2**63 - 1) for _ in range(4))])
    assert running.close(APRIL).held == {}
    assert totals(running, account) == {APRIL: f"{2**45 + 10}.00"}


@pytest.mark.parametrize("order", ["in turn", "the later one first", "in one batch"])
def test_of_two_records_with_one_id_the_one_published_first_stands(running, outcome, order):
    account, now = order, time.time_ns() // 10**6
    activated = event("plan.activated", f"{APRIL}-21", "laptop", account=account, id="plan", plan="lite")
    firsts = [device(account, id="same"), activated, traffic(account, MB, id="same")]
    others = [
        device(account, "other", f"{APRIL}-01", id="same"),
        {**activated, "time": f"{APRIL}-01T00:00:00Z"},
        traffic(account, 500 * MB, f"{APRIL}-02", id="same"),
    ]
    first = [record(one, partition=1, timestamp_ms=now - 5) for one in firsts]
    later = [record(one, partition=0, timestamp_ms=now) for one in others]
    running.publish([*opened(account), sim(account)])
    sendings = {
        "in turn": [first, later],
        "the later one first": [later, first],
        "in one batch": [later + first],
    }
    losers = []
    for records in sendings[order]:
        losers += [one for one in running.produce(records) if one.partition == 0]
        running.catch_up()
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "21.00"}
    letters = letters_by_place(running)
    for loser, sent in zip(losers, later, strict=True):
        [letter] = letters[loser.topic, 0, loser.offset]
        assert "published first with other content" in letter["reason"]
        assert base64.b64decode(letter["value"]) == sent["value"]


def test_after_all_that_every_record_is_accounted_for(running, outcome):
    found = running.json("verify")
    rejected = {one["topic"]: one["dead_letter"] for one in found["records"]}
    own = [place for place in letters_by_place(running) if place[0].partition(".")[2] in rejected]
    assert sum(rejected.values()) == len(own)

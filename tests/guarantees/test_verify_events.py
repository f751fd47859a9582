"""`verify` does not trust the store: it finds altered events and wrong notices, and its advice works."""

import asyncio
import re
import shlex

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from fleetbill_audit.advice import advice
from fleetbill_audit.auditing import audit
from fleetbill_operations.rebuilding import rebuild
from tests.guarantees.small import APRIL, MAY, MB, device, prices, record, settings, sim, totals, traffic
from tests.support.events import event, void
from tests.support.installation import eventually

FIRST, SECOND = traffic("acme", 3 * MB, id="first"), traffic("acme", 2 * MB, id="second", country="FR")
OF_FIRST = "WHERE substring(key FROM 13) = 'first'"
ALTER_BYTES = f"UPDATE events SET data = '{{\"bytes\":{300 * MB}}}'"


def verify(installation, account=None):
    return asyncio.run(audit(installation.settings, account))


def follow(installation, sentences):
    for service, from_kafka in re.findall(r"`fleetbill rebuild (\w+)( --from-kafka)?`", " ".join(sentences)):
        asyncio.run(rebuild(installation.settings, service, 60, from_kafka=bool(from_kafka)))


@pytest.fixture(scope="module")
def books(running):
    """April costs 10.00 for a device, 5.00 for traffic and 2.00 for SMS. A plan with no credit raises a notice."""
    sms = {"metrics": [{"name": "sms", "price": "1"}]}
    running.publish([prices("acme", consumption=sms), settings("acme", payment="prepay")])
    running.publish([device("acme"), sim("acme"), FIRST, SECOND])
    running.publish(
        [
            event("plan.activated", f"{APRIL}-22", "laptop", plan="lite"),
            event("consumption.recorded", f"{APRIL}-22", "sim", metric="sms", quantity="2"),
        ]
    )
    running.catch_up()
    running.produce([record(FIRST), record(traffic("acme", 9 * MB, id="first"))])  # A repeat, and a conflict.
    running.catch_up()
    eventually(lambda: running.messages("notices"))
    return running


def test_an_altered_byte_count_is_blamed_on_its_event_and_the_advice_gives_the_right_invoice(books):
    # Both rows are made as the first release stored them: with no checksum, and no country.
    books.sql(
        "sims", "UPDATE events SET checksum = NULL, data = (data::jsonb - 'country')::text WHERE shelf > 0"
    )
    assert verify(books).differences == []
    books.sql("sims", f"{ALTER_BYTES} {OF_FIRST}")
    refused = books.command("verify", status=1).stderr
    assert refused.startswith(
        "Differences: 1. The first, in events of 'acme': in the sims store, sim.traffic"
    )
    assert f"id 'first') was altered: data.bytes is {300 * MB}, but Kafka has {3 * MB}" in refused
    [command] = re.findall("`fleetbill (.*?)`", refused)
    assert "corrected from Kafka: 1." in books.command(*shlex.split(command)).stdout
    books.close(APRIL)
    assert totals(books, "acme") == {APRIL: "17.00"}
    assert verify(books).differences == []


# Each store's damage, and what verify says of it. They are done together, because each round takes seconds.
ROUNDS = {
    "lost and unreadable": [
        ("sims", f"DELETE FROM events {OF_FIRST}", "id 'first') is missing"),
        ("sims", "UPDATE events SET key = key || 'x' WHERE shelf > 0", "id 'second') is missing"),
        ("devices", "UPDATE events SET data = '{' WHERE shelf = 0", "is unreadable"),
        ("plans", "DELETE FROM notices", "the plans meter does not have it"),
        ("plans", "SELECT", "the topic has the notice device_deactivated"),
    ],
    "changed": [
        (
            "consumption",
            "UPDATE events SET data = replace(data, '2', '7') WHERE shelf > 0",
            "quantity is '7'",
        ),
        (
            "devices",
            "UPDATE events SET data = replace(data, '\"1\"', '\"2\"') WHERE account = ''",
            "catalog.pub",
        ),
        (
            "invoicing",
            "UPDATE events SET data = '{\"tax_rate\":\"9\"}' WHERE account <> ''",
            "tax_rate is '9'",
        ),
        ("plans", "UPDATE notices SET subject = 'other'", "with other details"),
        ("plans", "UPDATE notices SET generation = generation + 2", "as raised, but the topic does not"),
    ],
}


@pytest.mark.parametrize("name", ROUNDS)
def test_damage_is_named_and_its_advice_leaves_nothing_to_correct(books, name):
    for service, damage, _ in ROUNDS[name]:
        books.sql(service, damage)
    report = verify(books)
    whats = "\n".join(difference.what for difference in report.differences)
    assert [said for *_, said in ROUNDS[name] if said not in whats] == []
    assert {difference.mended_by for difference in report.differences} - {None} == {
        row[0] for row in ROUNDS[name]
    }
    follow(books, advice(report))
    report = verify(books)
    assert (report.differences, report.late) == ([], [])


def test_packed_records_are_audited_and_an_altered_pack_is_put_back(books):
    assert books.json("pack", "--after-months", "1")
    assert books.sql("sims", "SELECT FROM packs")
    assert verify(books).differences == []
    books.sql("sims", "UPDATE packs SET checksum = checksum + 1")
    report = verify(books)
    assert [difference.of for difference in report.differences] == ["events"] * 2
    follow(books, advice(report))
    assert verify(books).differences == []


def test_an_altered_event_is_still_found_after_a_rebuild_has_billed_it(books):
    books.sql("sims", f"{ALTER_BYTES} {OF_FIRST}")
    asyncio.run(rebuild(books.settings, "sims", 60))
    report = verify(books, "acme")
    assert [difference.of for difference in report.differences] == ["events"]
    assert [late.amount for late in report.late] == ["297.00"]
    follow(books, advice(report))
    assert verify(books, "acme").late == []


def expire(installation, topic):
    async def delete():
        admin = AIOKafkaAdminClient(bootstrap_servers=installation.settings.kafka)
        await admin.start()
        partitions = (TopicPartition(installation.settings.topic(topic), number) for number in range(2))
        await admin.delete_records({partition: RecordsToDelete(-1) for partition in partitions})
        await admin.close()

    asyncio.run(delete())


def test_once_kafka_has_dropped_the_record_the_checksum_finds_the_event_and_a_void_replaces_it(books):
    expire(books, "sim-traffic")
    books.sql("sims", "UPDATE events SET checksum = NULL WHERE substring(key FROM 13) = 'second'")
    books.sql("sims", f"{ALTER_BYTES} {OF_FIRST}")
    report = verify(books)
    [difference] = report.differences
    assert report.unverified == {("sims", "acme"): 1}
    assert "id 'first') was altered, and Kafka does not have the original" in difference.what
    assert advice(report)[0].startswith("Do not rebuild yet")
    books.publish([void(FIRST), {**FIRST, "id": "first-again"}])
    books.close(MAY)
    assert totals(books, "acme")[MAY] == "31.00"
    assert verify(books).differences == []


def test_a_difference_that_an_unverifiable_event_may_have_caused_says_so(books):
    books.sql("sims", f"{ALTER_BYTES} WHERE checksum IS NULL")
    assert advice(verify(books))[0].startswith("The cause may be an altered event: 1 of")

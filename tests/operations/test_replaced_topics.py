"""A topic that is no longer the one that was read stops its readers, until an operator resumes from it."""

import json

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.errors import TopicAlreadyExistsError

from fleetbill_contracts import topics
from fleetbill_runtime.ingest.generations import KnownTopic
from fleetbill_runtime.ingest.topic_guard import why_unusable
from fleetbill_runtime.kafka.metadata import Metadata, TopicState
from tests.faults import checks
from tests.faults.backups import back_up, restore
from tests.guarantees.small import APRIL, JUNE, MAY, device, opened, record, totals
from tests.operations.probing import administer, logged
from tests.support import released
from tests.support.events import void
from tests.support.installation import eventually


def create_again(installation, *names, partitions=2):
    full_names = [installation.settings.topic(name) for name in names]
    administer(installation.settings.kafka, lambda admin: admin.delete_topics(full_names))
    new = [NewTopic(name, partitions, 1, topic_configs={"retention.ms": "-1"}) for name in full_names]
    answer = administer(installation.settings.kafka, lambda admin: admin.create_topics(new))
    assert {error[1] for error in answer.topic_errors} <= {0, TopicAlreadyExistsError.errno}


def stops(process):
    assert process.wait(60) == 1
    return logged(process, "stopped")["reason"]


def laptops(count, name, day=f"{MAY}-31", partition=0):
    """In May each costs 1.00."""
    return [record(device("acme", f"{name}-{number}", day), partition=partition) for number in range(count)]


def test_billing_stops_at_a_replaced_topic_and_goes_on_whole_after_resume(unstarted):
    installation, first = unstarted, device("acme", "first-laptop")
    process = installation.start()
    installation.publish(opened("acme"))
    installation.produce(
        [record(first, partition=1), *laptops(1, "old"), {"topic": "devices", "value": b"?"}]
    )
    installation.close(APRIL)
    [april] = installation.invoices
    explained = installation.json("explain", april.number, "1")
    backup = back_up(installation, "users")

    # It has grown past the stored positions before anyone can look, and has fewer partitions.
    create_again(installation, "devices", partitions=1)
    installation.produce([*laptops(5, "new"), {"topic": "devices", "value": b"?"}])
    assert "deleted and created again" in stops(process)
    assert "fleetbill resume" in stops(installation.start("devices", wait=False))
    assert "created again" in installation.json("status", status=1)["services"]["devices"]["error"]
    assert "fleetbill resume" in installation.command("close", MAY, status=1).stderr
    assert installation.json("resume")["topics"] == [installation.settings.topic("devices")]
    installation.start()
    installation.close(MAY)
    assert totals(installation, "acme") == {APRIL: "10.00", MAY: "37.00"}

    # Now every topic is new, one does not begin at 0, and upstream sends an event again that is stored already.
    installation.stop()
    create_again(installation, *topics.ALL)
    [expired] = installation.produce([{"topic": "devices", "value": b"?", "partition": 0}])
    removal = {TopicPartition(expired.topic, 0): RecordsToDelete(1)}
    administer(installation.settings.kafka, lambda admin: admin.delete_records(removal))
    installation.publish([first, device("acme", "backdated", f"{APRIL}-26"), void(first)])
    resumed = installation.json("resume", "--resend-invoices")
    assert (resumed["events_resent"], resumed["invoices_resent"]) == (2, 2)
    # A backup from before needs the same command, and joins the others.
    restore(installation, "users", backup)
    assert installation.settings.topic("accounts") in installation.json("resume")["topics"]
    assert installation.json("resume")["topics"] == []
    installation.start()
    installation.close(JUNE)

    invoices = installation.invoices
    assert [invoice.number[5:] for invoice in invoices] == ["000001", "000002", "000003"]
    assert invoices[2].total == "205.00"  # Seven laptops for 30 days, and April is 5.00 less.
    assert list(checks.all_on_their_topic(invoices, installation.records("invoices"))) == []
    assert (
        subjects_in(installation.json("explain", april.number, "1"))
        == subjects_in(explained)
        == {"first-laptop"}
    )
    assert len(installation.sql("devices", "SELECT FROM dead_letters")) == 2
    verified = installation.json("verify")
    assert (verified["differences"], verified["unchecked"]) == ([], [])


def subjects_in(explanation):
    return {name for name in ("first-laptop", "backdated") if name in json.dumps(explanation)}


def test_a_topic_that_has_kept_its_id_but_not_its_records_is_noticed(unstarted):
    """As after a broker is restored from a snapshot, or with one that has no topic ids."""

    def forget_ids():
        unstarted.sql("devices", "UPDATE topics SET topic_id = ''")

    process = unstarted.start("devices")
    unstarted.produce(laptops(3, "old"))
    eventually(lambda: len(unstarted.sql("devices", "SELECT FROM events")) == 3)
    unstarted.stop()
    assert process.returncode == 0
    backup = back_up(unstarted, "devices")
    create_again(unstarted, "devices")
    forget_ids()
    assert "up to offset 3, but it ends at 0" in stops(unstarted.start("devices", wait=False))
    unstarted.produce(laptops(5, "new"))
    assert "but it ends at 0" in stops(unstarted.start("devices", wait=False))

    restore(unstarted, "devices", backup)
    forget_ids()
    assert "another record at offset 2" in stops(unstarted.start("devices", wait=False))


def test_a_store_of_the_released_version_is_checked_against_its_topics(unstarted, tmp_path):
    process = unstarted.start("devices", env=released.environment(released.unpack(tmp_path / "released")))
    unstarted.produce(laptops(3, "old"))
    eventually(lambda: len(unstarted.sql("devices", "SELECT FROM events")) == 3)
    unstarted.stop()
    assert process.returncode == 0
    backup = back_up(unstarted, "devices")
    unstarted.start("devices")
    unstarted.stop()

    restore(unstarted, "devices", backup)
    create_again(unstarted, "devices")
    unstarted.produce(laptops(5, "new"))
    assert "events before the stored position that were never read" in stops(
        unstarted.start("devices", wait=False)
    )


@pytest.mark.parametrize(
    ("stored", "stopped_in", "now", "cause"),
    [
        (("a", "1"), None, ("a", "1"), None),
        (("", ""), None, ("a", "1"), None),
        (("a", ""), None, ("b", ""), "this is b"),
        (("a", "1"), "b", ("a", "1"), None),
        (("", ""), "b", ("a", "1"), None),
        (("a", "1"), "b", ("c", "3"), "stopped"),
        (("", ""), "a", ("a", "2"), "stopped"),
    ],
)
def test_a_stop_ends_by_itself_only_back_at_the_right_cluster(stored, stopped_in, now, cause):
    known = KnownTopic("sims", *stored, stopped=stopped_in and "stopped", stopped_cluster_id=stopped_in)
    said = why_unusable(known, Metadata(now[0], {}, 1, {"sims": TopicState(0, now[1], [])}))
    assert cause in said if cause else said is None

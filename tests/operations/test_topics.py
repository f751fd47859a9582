import asyncio

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from fleetbill_contracts.topics import ALL
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.topic_access import needed_by, read_by, written_by
from tests.operations.probing import EXAMPLES, administer, logged, table_under


def ensure(installation):
    async def connected():
        async with Cluster(installation.settings) as cluster:
            await ensure_topics(cluster, ALL)

    asyncio.run(connected())


def shape(installation, name):
    """Its partitions and its retention."""
    topic = installation.settings.topic(name)

    async def describe(admin):
        [described] = await admin.describe_topics([topic])
        [answer] = await admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, topic, {"retention.ms": None})]
        )
        return len(described["partitions"]), answer.resources[0][4][0][1]

    return administer(installation.settings.kafka, describe)


def test_by_default_topics_keep_their_records_for_ever(unstarted):
    ensure(unstarted)
    assert shape(unstarted, "invoices") == (2, "-1")


def test_missing_topics_are_made_as_configured_and_the_operators_are_left_as_they_are(unstarted):
    config = {"retention.ms": "86400000", "cleanup.policy": "compact"}
    theirs = NewTopic(unstarted.settings.topic("devices"), 1, 1, topic_configs=config)
    administer(unstarted.settings.kafka, lambda admin: admin.create_topics([theirs]))
    unstarted.env |= {"FLEETBILL_TOPIC_PARTITIONS": "3", "FLEETBILL_TOPIC_RETENTION": "90d"}
    unstarted.env["FLEETBILL_TOPIC_REPLICATION"] = "1"
    process = unstarted.start("devices")

    assert shape(unstarted, "usage") == (3, "7776000000")
    assert shape(unstarted, "closes") == (1, "7776000000")
    assert shape(unstarted, "devices") == (1, "86400000")
    warning = logged(process, "a compacted topic loses events; set its cleanup.policy to delete")
    assert warning["topic"] == theirs.name


def test_more_replicas_than_brokers_is_refused_with_the_brokers_reason(unstarted):
    unstarted.env["FLEETBILL_TOPIC_REPLICATION"] = "99"
    error = unstarted.command("publish", EXAMPLES[0], status=1).stderr
    assert "FLEETBILL_TOPIC_" in error
    assert "replication factor" in error.lower()


def test_the_manual_gives_each_service_the_rights_that_it_uses():
    for [name], reads, writes, describes in table_under("operating.md", "Topics and ACLs"):
        service = service_named(name)
        assert (set(reads), set(writes)) == (set(read_by(service)), set(written_by(service))), name
        assert {*reads, *writes, *describes} == set(needed_by(service)), name

import asyncio

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.fetch import FetchRequest

from fleetbill_contracts.topics import ALL
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.publishing import send
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.kafka.topic_risks import risks
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.topic_access import needed_by, read_by, watched_by, written_by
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

    assert shape(unstarted, "notices") == (3, "7776000000")
    assert shape(unstarted, "usage") == (3, "604800000")
    assert shape(unstarted, "closes") == (1, "7776000000")
    assert shape(unstarted, "devices") == (1, "86400000")
    warning = logged(process, "a compacted topic loses events; set its cleanup.policy to delete")
    assert warning["topic"] == theirs.name


async def test_a_broker_without_describe_configs_costs_only_a_warning(servers, namespace):
    async with Cluster(Settings(kafka=servers.kafka, namespace=namespace, topic_partitions=1)) as cluster:
        await ensure_topics(cluster)
        assert [risk async for risk in risks(cluster, ["devices"])] == []
        # As if the broker had not listed that request when the client connected.
        for connection in cluster.brokers._connections.values():
            del connection._versions[DescribeConfigsRequest.API_KEY]
        [(warning, _)] = [risk async for risk in risks(cluster, ["devices"])]
        assert warning.startswith("cannot read the topics' settings")


@pytest.mark.parametrize(("compression", "codec"), [("none", 0), ("GZIP", 1), ("zstd", 4)])
async def test_messages_are_compressed_as_configured(servers, namespace, compression, codec):
    settings = Settings(
        kafka=servers.kafka, namespace=namespace, topic_partitions=1, kafka_compression=compression
    )
    await send(settings, [Outgoing("invoices", "acme", b"x" * 1000)])
    async with Cluster(settings) as cluster:
        request = FetchRequest(100, 1, 2**20, 0, [(settings.topic("invoices"), [(0, 0, 2**20)])])
        answer = await cluster.brokers.ask(cluster.brokers.answering, request)
    batch = answer.topics[0][1][0][-1]
    assert batch[22] & 7 == codec  # the low bits of the batch's attributes


def test_more_replicas_than_brokers_is_refused_with_the_brokers_reason(unstarted):
    unstarted.env["FLEETBILL_TOPIC_REPLICATION"] = "99"
    error = unstarted.command("publish", EXAMPLES[0], status=1).stderr
    assert "FLEETBILL_TOPIC_" in error
    assert "replication factor" in error.lower()


def test_the_manual_gives_each_service_the_rights_that_it_uses():
    for [name], reads, writes, describes in table_under("operating.md", "Topics and ACLs"):
        service = service_named(name)
        assert (set(reads), set(writes)) == (set(read_by(service)), set(written_by(service))), name
        assert {*reads, *writes, *describes} == {*needed_by(service), *writes, *watched_by(service)}, name

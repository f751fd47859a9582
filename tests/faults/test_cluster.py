"""On three brokers that create topics when asked about them, and a Postgres primary with a standby."""

import asyncio
import random
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import NewTopic

from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_runtime.kafka.clients import client_options
from fleetbill_runtime.kafka.cluster import Cluster
from tests.faults import run
from tests.faults.own_servers import own_servers
from tests.faults.replicated import frozen
from tests.guarantees.small import APRIL, device, opened, totals
from tests.operations.probing import administer, get, log_lines, logged
from tests.support.installation import Installation, eventually


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with own_servers(tmp_path_factory.mktemp("cluster"), brokers=3, standby=True) as servers:
        yield servers


def ask(installation, question):
    async def asking():
        async with Cluster(installation.settings) as kafka:
            return await question(kafka)

    return asyncio.run(asking())


def test_topics_get_three_copies_and_none_is_made_by_accident(cluster, namespace, tmp_path):
    with Installation(cluster.env, namespace, tmp_path) as installation:
        settings = installation.settings

        async def look(kafka):
            for name in ("users", "of-another-program"):
                async with AIOKafkaConsumer(**client_options(settings)) as consumer:
                    await consumer._client.add_topic(settings.topic(name))

        ask(installation, look)
        eventually(
            lambda: ask(installation, lambda kafka: kafka.describe(["of-another-program"]))[
                "of-another-program"
            ][1]
        )
        assert ask(installation, lambda kafka: kafka.describe(["users"]))["users"][1] == []

        risky = [
            NewTopic(settings.topic("sims"), 1, 1, topic_configs={"retention.ms": "604800000"}),
            NewTopic(settings.topic("sim-traffic"), 1, 3),
        ]
        administer(settings.kafka, lambda admin: admin.create_topics(risky))
        process = installation.start("sims")
        invoices = ask(installation, lambda kafka: kafka.metadata(["invoices"])).topics["invoices"]
        assert {partition.copies for partition in invoices.partitions} == {3}
        [config] = ask(
            installation, lambda kafka: kafka.configs(["invoices"], ["min.insync.replicas"])
        ).values()
        assert config == {"min.insync.replicas": "2"}

        def warned():
            lines = [line for line in log_lines(process) if line["event"].startswith("a topic")]
            return sorted((line["topic"].partition(".")[2], line["event"][8:22]) for line in lines)

        expected = [("sim-traffic", "confirms write"), ("sims", "has a finite r"), ("sims", "has too few co")]
        eventually(lambda: warned() == expected)


def test_a_frozen_broker_and_a_frozen_primary_stop_neither_services_nor_writers(cluster, namespace, tmp_path):
    with Installation(cluster.env, namespace, tmp_path) as installation:
        installation.env["FLEETBILL_POSTGRES"] = (
            cluster.env["FLEETBILL_POSTGRES"].split("?")[0] + "?connect_timeout=2"
        )
        process = installation.start(*BILLING_SERVICES, "portal")
        token = installation.json("token", "create")["token"]
        installation.publish(opened("acme"))

        def post(subject):
            headers = {"authorization": f"Bearer {token}", "content-type": "application/cloudevents+json"}
            return httpx.post(
                f"{process.url}/v1/events",
                json=device("acme", subject),
                headers=headers,
                timeout=60,
                trust_env=False,
            )

        assert post("before").is_success
        leaders = ask(installation, lambda kafka: kafka.leaders(["devices"]))["devices"]
        [written] = {record.partition for record in installation.records("devices")}
        with frozen(cluster.brokers[leaders[written] - 1]), ThreadPoolExecutor() as pool:
            writers = [
                pool.submit(post, "portal"),
                pool.submit(installation.publish, [device("acme", "command")]),
            ]
            while not all(writer.done() for writer in writers):
                assert (answer := get(process.url, "/readyz")).status_code == 200, answer.text
                time.sleep(0.3)
            assert writers[0].result().is_success, writers[0].result().text
            writers[1].result()
            installation.catch_up()
            assert get(process.url, "/readyz").status_code == 200

        with frozen(old := cluster.postgres):
            cluster.promote_standby()
            installation.publish([device("acme", "after the failover")])
            installation.close(APRIL, timeout=90)
            old.kill()
        cluster.start()
        assert totals(installation, "acme") == {APRIL: "40.00"}

        # A primary that is made read-only keeps its connections open.
        cluster.postgres.sql("ALTER SYSTEM SET default_transaction_read_only = on")
        (old := cluster.postgres).sql("SELECT pg_reload_conf()")
        eventually(lambda: "it is a standby or read-only" in process.log.read_text())
        cluster.promote_standby()
        installation.catch_up()
        old.kill()
        cluster.start()
        assert logged(process, "waiting") and "Traceback" not in process.log.read_text()


def test_one_fault_of_each_kind_loses_nothing_and_bills_nothing_twice(cluster, tmp_path):
    faults = [
        (kind, "invoices sent but still in the outbox") if step else (kind,)
        for kind, *step in run.deal(random.Random(1), len(run.KINDS))
    ]
    assert run.run(cluster, tmp_path, 1, faults) == []

import asyncio
import time

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from fleetbill_runtime.kafka import sending
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from tests.faults.proxy import free_port
from tests.guarantees.small import APRIL, device, opened, totals
from tests.support.installation import Installation, eventually


def committed(installation, service, topic):
    async def ask():
        settings = installation.settings
        options = {"group_id": settings.group(service), "enable_auto_commit": False}
        async with AIOKafkaConsumer(bootstrap_servers=settings.kafka, **options) as consumer:
            return sum(
                [await consumer.committed(TopicPartition(settings.topic(topic), n)) or 0 for n in (0, 1)]
            )

    return asyncio.run(ask())


def drains(process):
    process.terminate()
    return process.wait(10) == 0


def test_services_wait_out_missing_servers_and_obey_sigterm_all_the_while(mortal, namespace, tmp_path):
    def waits(process, what):
        return any(what in line and '"waiting"' in line for line in process.log.read_text().splitlines())

    with Installation(mortal.env, namespace, tmp_path) as installation:
        mortal.kafka.kill()
        mortal.postgres.kill()
        stopped, process = (installation.start(env=mortal.proxied_env, wait=False) for _ in range(2))
        eventually(lambda: waits(stopped, '"start"') and waits(process, '"start"'))
        assert drains(stopped)
        mortal.postgres.start()
        eventually(lambda: waits(process, "Kafka"))
        mortal.start()
        installation.publish([*opened("acme"), device("acme", "first")])
        installation.catch_up()
        eventually(lambda: committed(installation, "devices", "devices") == 1)

        mortal.postgres.kill()
        installation.publish([device("acme", "second")])
        eventually(lambda: waits(process, '"intake"'))
        time.sleep(2)  # Longer than between two commits.
        assert committed(installation, "devices", "devices") == 1
        mortal.start()
        installation.close(APRIL)
        assert totals(installation, "acme") == {APRIL: "20.00"}

        # A network that swallows all is worse than a closed port: nothing fails, and every wait times out.
        mortal.kafka_proxy.silent = mortal.postgres_proxy.silent = True
        time.sleep(1)
        assert drains(process)
        mortal.kafka_proxy.cut()
        mortal.postgres_proxy.cut()
        assert "Traceback" not in process.log.read_text() + stopped.log.read_text()


def test_sigterm_in_a_backlog_drains_and_the_next_start_goes_on_from_there(mortal, namespace, tmp_path):
    with Installation(mortal.env, namespace, tmp_path) as installation:
        installation.publish([*opened("acme"), *(device("acme", str(number)) for number in range(12_000))])
        process = installation.start()
        eventually(lambda: installation.sql("devices", "SELECT FROM positions WHERE topic = 'devices'") != [])
        assert drains(process)
        [(stored,)] = installation.sql("devices", "SELECT count(*) FROM events WHERE shelf = 0")
        assert committed(installation, "devices", "devices") <= stored
        installation.start()
        installation.close(APRIL)
        assert totals(installation, "acme") == {APRIL: "120000.00"}


def test_an_outage_leaves_no_producer_behind_and_the_error_names_its_cause(
    mortal, namespace, tmp_path, monkeypatch
):
    monkeypatch.setattr(sending, "SEND_TIMEOUT_S", 1.5)
    with Installation(mortal.proxied_env, namespace, tmp_path) as installation:
        settings, proxy = installation.settings, mortal.kafka_proxy

        def message(text):
            return [sending.Outgoing("invoices", "acme", text)]

        async def outage():
            async with (
                Cluster(settings) as cluster,
                sending.connected_sender(settings, cluster, "test") as sender,
            ):
                await ensure_topics(cluster)
                before = asyncio.all_tasks()
                await sender.send(message(b"before"))
                port, proxy.target = proxy.target, free_port()
                try:
                    proxy.cut()
                    with pytest.raises(KafkaTimeoutError, match=f"cannot connect to 127.0.0.1:{proxy.port}"):
                        await sender.send(message(b"given up"))
                    await asyncio.sleep(0.3)
                    assert asyncio.all_tasks() <= before | cluster.brokers._requests | readers()
                finally:
                    proxy.target = port
                await asyncio.sleep(0.5)
                await sender.send(message(b"after"))

        def readers():
            return {task for task in asyncio.all_tasks() if task.get_coro().__name__ == "_read"}

        asyncio.run(outage())
        assert [record.value for record in installation.records("invoices")] == [b"before", b"after"]

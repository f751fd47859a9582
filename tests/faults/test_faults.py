import asyncio
import random
import time

from aiokafka import AIOKafkaConsumer, TopicPartition

from tests.faults import run
from tests.guarantees.small import APRIL, device, opened, totals
from tests.support.installation import Installation, eventually


def test_one_fault_of_each_kind_loses_nothing_and_bills_nothing_twice(mortal, tmp_path):
    faults = [
        (kind, "invoices sent but still in the outbox") if step else (kind,)
        for kind, *step in run.deal(random.Random(1), len(run.KINDS))
    ]
    assert run.run(mortal, tmp_path, 1, faults) == []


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

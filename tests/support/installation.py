"""A running fleetbill, driven as its users drive it: by the command, and through Kafka."""

import asyncio
import json
import os
import re
import subprocess
import time

import asyncpg
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from fleetbill_cli import closing, sending
from fleetbill_contracts.events import parse_event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import month_of, parse_month
from fleetbill_invoicing.store.invoices import issued
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Store
from tests.support.forked import COMMAND, fleetbill, start


def eventually(look, timeout=60):
    """Returns what `look` returns, once that is true."""
    deadline = time.monotonic() + timeout
    while not (found := look()):
        assert time.monotonic() < deadline, f"still {found!r} after {timeout} s"
        time.sleep(0.1)
    return found


class Installation:
    """One namespace. Its methods block, so use it from tests that are not async."""

    def __init__(self, server_env, namespace, folder):
        clean = {name: value for name, value in os.environ.items() if not name.startswith("FLEETBILL_")}
        self.env = {**clean, **server_env, "FLEETBILL_NAMESPACE": namespace, "FLEETBILL_CLOSE_GRACE": "off"}
        self.env["FLEETBILL_TOPIC_PARTITIONS"] = "2"
        self.namespace, self.folder, self.processes = namespace, folder, []

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.stop()
        for process in self.processes:
            print(process.log.read_text()[-6000:])

    @property
    def settings(self):
        own = {name[10:].lower(): value for name, value in self.env.items() if name.startswith("FLEETBILL_")}
        return Settings(**own)

    def start(self, *services, env=None, command=COMMAND, wait=True):
        """Starts `fleetbill run`. The process gains `log`, a path, and once it is ready, `url`."""
        log = self.folder / f"run-{len(self.processes)}.log"
        arguments = ["run", *(services or BILLING_SERVICES), "--port", "0"]
        log.write_text("")
        process = start(arguments, env={**self.env, **(env or {})}, stdout=log, stderr=log, command=command)
        process.log = log
        self.processes.append(process)
        if wait:
            ready = re.compile(r'"url": "([^"]+)", "event": "ready"')
            eventually(lambda: process.poll() is not None or ready.search(log.read_text()))
            assert process.poll() is None, log.read_text()
            process.url = ready.search(log.read_text())[1]
        return process

    def stop(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def command(self, *arguments, status=0, input=None):
        done = fleetbill(*arguments, env=self.env, input=input)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def json(self, *arguments, status=0):
        return json.loads(self.command(*arguments, "--json", status=status).stdout)

    def publish(self, events):
        """As they are written, not as fleetbill would write them."""
        checked = ((parse_event(one), json.dumps(one, ensure_ascii=False).encode()) for one in events)
        asyncio.run(sending.send(self.settings, (Outgoing(one.topic, one.key, raw) for one, raw in checked)))

    def produce(self, records, **options):
        """Sends raw records, each a dict of aiokafka's arguments with a topic that lacks its namespace."""

        async def produce():
            async with AIOKafkaProducer(bootstrap_servers=self.settings.kafka, **options) as producer:
                sent = [
                    await producer.send(**{**one, "topic": self.settings.topic(one["topic"])})
                    for one in records
                ]
                return await asyncio.gather(*sent)

        return asyncio.run(produce())

    def close(self, month, timeout=300, **options):
        """Returns the outcome, with `issued` and `held`."""
        return asyncio.run(closing.close(self.settings, parse_month(month), timeout_s=timeout, **options))

    def catch_up(self, timeout=300):
        """Returns once everything published so far has reached invoicing."""
        asyncio.run(closing.close(self.settings, month_of(time.time_ns()), issue=False, timeout_s=timeout))

    @property
    def invoices(self) -> list[Invoice]:
        async def read():
            async with Store(self.settings, "invoicing") as store:
                return [invoice async for invoice in issued(store)]

        return asyncio.run(read())

    def records(self, topic):
        """Every record that is on one of fleetbill's own topics now."""

        async def read():
            async with Cluster(self.settings) as cluster:
                ends = (await cluster.ends([topic]))[topic]
            found = []
            if not any(ends):
                return found
            options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
            async with AIOKafkaConsumer(bootstrap_servers=self.settings.kafka, **options) as consumer:
                partitions = {
                    TopicPartition(self.settings.topic(topic), n): end for n, end in enumerate(ends) if end
                }
                consumer.assign(list(partitions))
                for partition, end in partitions.items():
                    while await consumer.position(partition) < end:
                        found += (await consumer.getmany(partition, timeout_ms=200)).get(partition, [])
            return found

        return asyncio.run(read())

    def messages(self, topic):
        return [json.loads(record.value) for record in self.records(topic)]

    def sql(self, service, query, *arguments):
        async def ask():
            path = {"search_path": f'"{self.settings.schema_of(service)}"'}
            connection = await asyncpg.connect(self.settings.postgres_of(service), server_settings=path)
            try:
                return await connection.fetch(query, *arguments)
            finally:
                await connection.close()

        return asyncio.run(ask())

import asyncio
import socket
from contextlib import asynccontextmanager

import psutil
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from fleetbill_core.errors import RefusedError
from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.ports import claim_ports

SCRAM = {"sasl_mechanism": "SCRAM-SHA-256", "sasl_plain_username": "ops", "sasl_plain_password": "made-up"}


@pytest.fixture(scope="module")
def sasl_address(tmp_path_factory):
    [port] = claim_ports(tmp_path_factory.mktemp("sasl") / "port", 1)
    return f"127.0.0.1:{port}"


@pytest.fixture(scope="module")
def kafka(tmp_path_factory, sasl_address):
    server = Kafka(
        tmp_path_factory.mktemp("kafka") / ("long " * 30) / "données, a=b",
        properties={
            "listeners": f"SECURE://{sasl_address}",
            "advertised.listeners": f"SECURE://{sasl_address}",
            "listener.security.protocol.map": "SECURE:SASL_PLAINTEXT",
            "sasl.enabled.mechanisms": "SCRAM-SHA-256",
            "listener.name.secure.scram-sha-256.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
            "broker.rack": "Zürich\\1 🚚",
        },
        format_options=["--add-scram", "SCRAM-SHA-256=[name=ops,password=made-up]"],
    )
    server.start()
    yield server
    server.stop()


@asynccontextmanager
async def administer(kafka):
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka.address)
    await admin.start()
    try:
        yield admin
    finally:
        await admin.close()


async def create(kafka, topic):
    async with administer(kafka) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1)])


async def read(kafka, topic):
    partition = TopicPartition(topic, 0)
    options = {"auto_offset_reset": "earliest", "isolation_level": "read_committed", "fetch_max_wait_ms": 20}
    values = []
    async with asyncio.timeout(60), AIOKafkaConsumer(bootstrap_servers=kafka.address, **options) as consumer:
        consumer.assign([partition])
        while values[-1:] != [b"end"]:
            values.append((await consumer.getone()).value)
    return values[:-1]


async def send(kafka, topic, value, **options):
    async with AIOKafkaProducer(**{"bootstrap_servers": kafka.address, "acks": "all", **options}) as producer:
        await producer.send_and_wait(topic, value)


async def test_the_broker_flushes_keeps_for_ever_and_takes_any_text_as_a_property(kafka):
    expected = {
        "log.flush.interval.messages": "1",
        "log.retention.ms": "-1",
        "auto.create.topics.enable": "false",
        "broker.rack": "Zürich\\1 🚚",
    }
    async with administer(kafka) as admin:
        [answer] = await admin.describe_configs([ConfigResource(ConfigResourceType.BROKER, "1")])
    actual = {entry[0]: entry[1] for entry in answer.resources[0][4]}
    assert {name: actual[name] for name in expected} == expected


def test_the_broker_listens_on_loopback_only(kafka):
    [java] = [
        p for p in psutil.Process().children(True) if p.name() == "java" and kafka.folder.samefile(p.cwd())
    ]
    assert {c.laddr.ip for c in java.net_connections() if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


async def test_an_aborted_transaction_is_not_read(kafka):
    await create(kafka, "transactions")
    async with AIOKafkaProducer(bootstrap_servers=kafka.address, transactional_id="one") as producer:
        await producer.begin_transaction()
        await producer.send_and_wait("transactions", b"aborted")
        await producer.abort_transaction()
        async with producer.transaction():
            await producer.send_and_wait("transactions", b"committed")
            await producer.send_and_wait("transactions", b"end")
    assert await read(kafka, "transactions") == [b"committed"]


async def test_every_codec_is_accepted(kafka):
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    await create(kafka, "codecs")
    for codec in codecs:
        await send(kafka, "codecs", codec.encode() * 100, compression_type=codec)
    await send(kafka, "codecs", b"end")
    assert await read(kafka, "codecs") == [codec.encode() * 100 for codec in codecs]


async def test_a_further_listener_serves_beside_the_plain_one(kafka, sasl_address):
    await create(kafka, "secure")
    await send(
        kafka, "secure", b"a", bootstrap_servers=sasl_address, security_protocol="SASL_PLAINTEXT", **SCRAM
    )
    await send(kafka, "secure", b"end")
    assert await read(kafka, "secure") == [b"a"]


async def test_after_sigkill_the_broker_returns_on_its_port_with_what_it_acknowledged(kafka):
    address = kafka.address
    await create(kafka, "killed")
    await send(kafka, "killed", b"before")
    kafka.kill()
    assert not kafka.alive
    kafka.start()
    await send(kafka, "killed", b"end")
    assert (kafka.address, await read(kafka, "killed")) == (address, [b"before"])


async def test_the_broker_moves_with_its_data_when_its_ports_are_taken(kafka):
    await create(kafka, "moved")
    await send(kafka, "moved", b"before")
    kafka.stop()
    client, controller = map(int, (kafka.folder / "ports").read_text().split())
    with socket.create_server(("127.0.0.1", client)), socket.create_server(("127.0.0.1", controller)):
        kafka.start()
    await send(kafka, "moved", b"end")
    assert kafka.port != client
    assert await read(kafka, "moved") == [b"before"]


def test_a_broker_that_cannot_start_is_refused_with_the_end_of_its_log(tmp_path):
    server = Kafka(tmp_path, properties={"num.io.threads": "many"})
    with pytest.raises(RefusedError, match=r"(?s)server\.log.*many for configuration num\.io\.threads"):
        server.start()
    assert not server.alive

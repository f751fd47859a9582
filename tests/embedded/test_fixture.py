import asyncpg
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from tests.support.servers import docker_answers, running_servers


async def test_the_shared_servers_take_the_namespace_as_a_topic_and_as_a_schema(servers, namespace):
    admin = AIOKafkaAdminClient(bootstrap_servers=servers.kafka)
    await admin.start()
    answer = await admin.create_topics([NewTopic(namespace, 1, 1)])
    await admin.close()
    assert [(error[0], error[1]) for error in answer.topic_errors] == [(namespace, 0)]
    connection = await asyncpg.connect(servers.postgres)
    assert await connection.execute(f"CREATE SCHEMA {namespace}") == "CREATE SCHEMA"
    await connection.close()


def test_configured_servers_are_used_as_they_are(monkeypatch):
    env = {"FLEETBILL_KAFKA": "kafka.invalid:9092", "FLEETBILL_POSTGRES": "postgresql://postgres.invalid/db"}
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    with running_servers() as servers:
        assert servers.env == env


def test_an_engine_that_is_named_but_not_running_is_not_used(monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent")
    assert not docker_answers()

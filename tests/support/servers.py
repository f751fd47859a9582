"""The Kafka and Postgres that tests share: configured ones, else containers, else the embedded ones."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from fleetbill_embedded.backends import Backends
from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.postgres import Postgres

KAFKA = "FLEETBILL_KAFKA"
POSTGRES = "FLEETBILL_POSTGRES"
KAFKA_IMAGE = "confluentinc/cp-kafka:7.9.0"
POSTGRES_IMAGE = "postgres:18"

# Several brokers run at once, and their idle threads and flushes take processor time from the tests.
LIGHT_BROKER = {
    "log.flush.interval.messages": str(2**63 - 1),
    "metadata.max.idle.interval.ms": "0",
    "num.io.threads": "2",
    "num.network.threads": "1",
    "background.threads": "2",
}


@dataclass(frozen=True)
class Servers:
    kafka: str
    postgres: str = field(repr=False)

    @property
    def env(self) -> dict[str, str]:
        return {KAFKA: self.kafka, POSTGRES: self.postgres}


@contextmanager
def running_servers() -> Iterator[Servers]:
    """Starts whichever of the two is not configured."""
    env = {name: os.environ[name] for name in (KAFKA, POSTGRES) if os.environ.get(name)}
    kafka, postgres = KAFKA not in env, POSTGRES not in env
    with ExitStack() as stack:
        if kafka or postgres:
            start = _containers if docker_answers() else _embedded
            env |= start(stack, kafka=kafka, postgres=postgres)
        yield Servers(env[KAFKA], env[POSTGRES])


def docker_answers() -> bool:
    """An engine is asked only where there is a sign of one: DOCKER_HOST, or Docker's own command."""
    if not os.environ.get("DOCKER_HOST") and not shutil.which("docker"):
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


def _containers(stack: ExitStack, *, kafka: bool, postgres: bool) -> dict[str, str]:
    from testcontainers.community.kafka import KafkaContainer
    from testcontainers.community.postgres import PostgresContainer

    env = {}
    if kafka:
        broker = KafkaContainer(KAFKA_IMAGE).with_kraft()
        broker.with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
        broker.with_env("KAFKA_LOG_RETENTION_MS", "-1")
        broker.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        broker.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        env[KAFKA] = stack.enter_context(broker).get_bootstrap_server()
    if postgres:
        database = PostgresContainer(POSTGRES_IMAGE, driver=None)
        database.with_env("POSTGRES_INITDB_ARGS", "--encoding=UTF8 --locale=C")
        database.with_command("postgres -c max_connections=400")
        env[POSTGRES] = stack.enter_context(database).get_connection_url()
    return env


def _embedded(stack: ExitStack, *, kafka: bool, postgres: bool) -> dict[str, str]:
    """No test kills these, so they need not wait for the disk."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fleetbill-tests-")))
    wanted = Backends(
        Kafka(folder / "kafka", properties=LIGHT_BROKER) if kafka else None,
        Postgres(folder / "postgres", settings={"fsync": "off"}) if postgres else None,
    )
    for server in filter(None, (wanted.kafka, wanted.postgres)):
        stack.callback(server.kill)
        server.start()
    return wanted.env

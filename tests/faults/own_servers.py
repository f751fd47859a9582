"""A Kafka and a Postgres that a test may kill, each also reachable through a proxy that it may cut."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.postgres import Postgres
from tests.faults.proxy import HOST, Proxy, free_port


@dataclass
class OwnServers:
    kafka: Kafka
    postgres: Postgres
    kafka_proxy: Proxy
    postgres_proxy: Proxy

    @property
    def env(self):
        return {"FLEETBILL_KAFKA": self.kafka.address, "FLEETBILL_POSTGRES": self.postgres.address}

    @property
    def proxied_env(self):
        postgres = self.postgres.address.replace(f":{self.postgres.port}/", f":{self.postgres_proxy.port}/")
        return {"FLEETBILL_KAFKA": f"{HOST}:{self.kafka_proxy.port}", "FLEETBILL_POSTGRES": postgres}

    def start(self):
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda server: server.start(), (self.kafka, self.postgres)))
        self.postgres_proxy.target = self.postgres.port


@contextmanager
def own_servers(folder):
    with ExitStack() as stack:
        kafka_proxy, postgres_proxy = (stack.enter_context(Proxy(free_port())) for _ in range(2))
        # A Kafka client goes where the broker sends it, so the broker must advertise the proxy.
        listener = {
            "listeners": f"PROXIED://{HOST}:{kafka_proxy.target}",
            "advertised.listeners": f"PROXIED://{HOST}:{kafka_proxy.port}",
            "listener.security.protocol.map": "PROXIED:PLAINTEXT",
        }
        kafka, postgres = Kafka(folder / "kafka", properties=listener), Postgres(folder / "postgres")
        stack.callback(kafka.kill)
        stack.callback(postgres.kill)
        servers = OwnServers(kafka, postgres, kafka_proxy, postgres_proxy)
        servers.start()
        yield servers

"""Kafka and Postgres servers that a test may kill, each also reachable through a proxy that it may cut."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tests.faults.proxy import HOST, Proxy, free_port
from tests.faults.replicated import ReplicatedPostgres, brokers_in


@dataclass
class OwnServers:
    brokers: list
    databases: list  # the primary, and maybe a standby, in the order of the URL
    kafka_proxies: list
    postgres_proxies: list

    def __post_init__(self):
        self.kafka, self.kafka_proxy = self.brokers[0], self.kafka_proxies[0]
        self.postgres, self.postgres_proxy = self.databases[0], self.postgres_proxies[0]

    @property
    def standby(self):
        return next((server for server in self.databases if server is not self.postgres), None)

    def _env(self, brokers, databases):
        def hosts(servers):
            return ",".join(f"{HOST}:{server.port}" for server in servers)

        url = self.postgres.address.replace(hosts([self.postgres]), hosts(databases))
        return {"FLEETBILL_KAFKA": hosts(brokers), "FLEETBILL_POSTGRES": url}

    @property
    def env(self):
        """psql has to be told to look for the primary."""
        env = self._env(self.brokers, self.databases)
        env["FLEETBILL_POSTGRES"] += "?target_session_attrs=read-write" if self.standby else ""
        return env

    @property
    def proxied_env(self):
        return self._env(self.kafka_proxies, self.postgres_proxies)

    def start(self):
        """Whatever is not running. A standby is made again from the primary."""
        with ThreadPoolExecutor() as pool:
            starts = [pool.submit(broker.start) for broker in self.brokers]
            self.postgres.start()
            if self.standby and not self.standby.alive:
                self.standby.follow(self.postgres)
            for start in starts:
                start.result()
        for proxy, server in zip(self.postgres_proxies, self.databases, strict=True):
            proxy.target = server.port

    def promote_standby(self):
        self.standby.promote()
        self.postgres = self.standby


@contextmanager
def own_servers(folder, *, brokers=1, standby=False):
    with ExitStack() as stack:
        databases = [
            ReplicatedPostgres(folder / f"postgres-{number}") for number in range(2 if standby else 1)
        ]
        kafka_proxies = [stack.enter_context(Proxy(free_port())) for _ in range(brokers)]
        postgres_proxies = [stack.enter_context(Proxy(free_port())) for _ in databases]
        # A Kafka client goes where the broker sends it, so the broker must advertise the proxy.
        listeners = [
            {
                "listeners": f"PROXIED://{HOST}:{proxy.target}",
                "advertised.listeners": f"PROXIED://{HOST}:{proxy.port}",
                "listener.security.protocol.map": "PROXIED:PLAINTEXT",
            }
            for proxy in kafka_proxies
        ]
        servers = OwnServers(brokers_in(folder, listeners), databases, kafka_proxies, postgres_proxies)
        for server in (*servers.brokers, *databases):
            stack.callback(server.kill)
        servers.start()
        yield servers

"""The embedded servers as parts of a cluster: one broker of several, and a Postgres that can be a standby."""

import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil

from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.ports import HOST, claim_ports
from fleetbill_embedded.postgres import Postgres
from tests.support.servers import LIGHT_BROKER


@contextmanager
def frozen(server):
    """Its ports stay open, and nothing answers."""

    def send(number):
        with suppress(psutil.NoSuchProcess):
            for process in psutil.Process(server._child._guardian.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)


def brokers_in(folder, own_properties):
    """One for each set of properties. Each is a controller too. They must be started at the same time."""
    folders = [folder / f"kafka-{node}" for node in range(1, len(own_properties) + 1)]
    voters = []
    for node, its_folder in enumerate(folders, 1):
        its_folder.mkdir()
        _, controller_port = claim_ports(its_folder / "ports", 2)
        voters.append(f"{node}@{HOST}:{controller_port}")
    shared = {"controller.quorum.voters": ",".join(voters), "group.min.session.timeout.ms": "1000"}
    if len(folders) > 1:
        shared |= {
            **LIGHT_BROKER,
            "offsets.topic.replication.factor": str(len(folders)),
            "broker.session.timeout.ms": "4000",
            # As a cluster is by default.
            "auto.create.topics.enable": "true",
        }
    brokers = [
        Kafka(its_folder, properties={**shared, "node.id": str(node), **properties})
        for node, (its_folder, properties) in enumerate(zip(folders, own_properties, strict=True), 1)
    ]
    for broker in brokers:
        broker._cluster_id = brokers[0]._cluster_id
    return brokers


class ReplicatedPostgres(Postgres):
    def __init__(self, folder):
        super().__init__(folder, settings={"shared_buffers": "128MB", "wal_keep_size": "512MB"})

    def sql(self, query):
        command = [self.bin / "psql", "-XAt", "-c", query, self.address]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.strip()

    def follow(self, primary):
        """Starts again from a copy of the primary, as its asynchronous standby."""
        self.kill()
        shutil.rmtree(self._cluster, ignore_errors=True)
        self._cluster.mkdir(mode=0o700, parents=True)
        shutil.copy(primary._cluster / "password", self._cluster)
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]
        command = [self.bin / "pg_basebackup", *options, "-D", self._cluster / "data", "-d", primary.address]
        subprocess.run(command, capture_output=True, check=True, timeout=300)
        self.start()

    def promote(self):
        assert self.sql("SELECT pg_promote()") == "t"

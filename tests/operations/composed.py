"""Runs docker-compose.yml with no Docker: each container's own command and environment, as a process.

Only what a container would provide is replaced: host names and ports become loopback's, and /run/secrets a folder
that holds just the secrets which that container is given.
"""

import os
import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import yaml

from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.ports import claim_ports
from fleetbill_embedded.postgres import Postgres
from tests.operations.probing import DEPLOY, ROOT, tool
from tests.support.forked import COMMAND

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
CONTAINERS = COMPOSE["services"]
SERVICES = [name for name, container in CONTAINERS.items() if container.get("command", [""])[0] == "run"]


class _Broker(Kafka):
    """Configured by the KAFKA_* variables alone, which Kafka's image turns into properties."""

    _port_count = 3

    def _configure(self, overrides):
        ports = dict(zip(("9092", "9093", "29092"), self._ports, strict=True))
        properties = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): re.sub(
                r"(?:kafka|localhost|127\.0\.0\.1)?:(\d+)",
                lambda match: f"127.0.0.1:{ports[match[1]]}",
                value,
            )
            for name, value in CONTAINERS["kafka"]["environment"].items()
        }
        properties |= {"log.dirs": "data", **overrides}
        (self.folder / "server.properties").write_text("".join(f"{k}={v}\n" for k, v in properties.items()))


class Composed:
    def __init__(self, folder):
        self.folder, self.replicas = folder, {name: [] for name in SERVICES}
        options = CONTAINERS["postgres"]["command"][2::2]
        self.kafka = _Broker(folder / "kafka")
        self.postgres = Postgres(folder / "postgres", settings=dict(option.split("=") for option in options))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in SERVICES:
            self.stop(name)
        self.kafka.kill()
        self.postgres.kill()

    def start_servers(self):
        tool("sh", DEPLOY / "make-secrets.sh", self.folder / "secrets")
        self.postgres.start()
        self.kafka.start()
        self._ports = dict(zip(SERVICES, claim_ports(self.folder / "ports", len(SERVICES)), strict=True))
        database, admin = (
            CONTAINERS["postgres"]["environment"]["POSTGRES_DB"],
            urlsplit(self.postgres.address),
        )
        self._in_postgres = {
            "PATH": f"{self.postgres.bin}:{os.environ['PATH']}",
            "PGHOST": admin.hostname,
            "PGPORT": str(admin.port),
            "PGPASSWORD": self.secret("postgres_password"),
            "POSTGRES_USER": "postgres",
            "POSTGRES_DB": database,
        }
        made = [
            f"CREATE DATABASE {database}",
            f"CREATE ROLE postgres SUPERUSER LOGIN PASSWORD '{self.secret('postgres_password')}'",
        ]
        tool(
            str(self.postgres.bin / "psql"),
            self.postgres.address,
            *(f"--command={statement}" for statement in made),
        )
        self.make_roles("postgres", self._in_postgres)
        self.run_roles_container()

    def make_roles(self, container, env):
        script = (DEPLOY / "postgres/roles.sh").read_text().replace("/run/secrets", self._mount(container))
        tool("sh", "-c", script, env=env)

    def run_roles_container(self):
        """It signs in by itself, with the password in its secret."""
        address = {name: self._in_postgres[name] for name in ("PATH", "PGHOST", "PGPORT")}
        self.make_roles("roles", self._environment("roles") | address)

    def secret(self, name):
        made = COMPOSE["secrets"][name]["file"].replace("deploy", str(self.folder), 1)
        with open(made) as file:
            return self._local(file.read().strip())

    def _local(self, text):
        text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)
        ports = {"kafka:9092": self.kafka.port, "postgres:5432": self.postgres.port}
        for address, port in (ports | {f"{name}:8080": port for name, port in self._ports.items()}).items():
            text = text.replace(address, f"127.0.0.1:{port}")
        return text

    def _mount(self, container):
        folder = self.folder / "mounted" / container
        if not folder.exists():
            folder.mkdir(parents=True)
            for name in CONTAINERS[container]["secrets"]:
                (folder / name).write_text(self.secret(name) + "\n")
        return str(folder)

    def _environment(self, container):
        variables = CONTAINERS[container]["environment"].items()
        mount = self._mount(container)
        return {"HOME": "/nonexistent"} | {
            k: self._local(v).replace("/run/secrets", mount) for k, v in variables
        }

    def start(self, name):
        """One more replica. The process gains `port` and `log`."""
        number = len(self.replicas[name])
        port = claim_ports(self.folder / f"{name}-{number}.port", 1)[0] if number else self._ports[name]
        words = [
            {"0.0.0.0": "127.0.0.1", "8080": str(port)}.get(word, word)
            for word in CONTAINERS[name]["command"]
        ]
        log = self.folder / f"{name}-{number}.log"
        with log.open("a") as file:
            process = subprocess.Popen(
                [*COMMAND, *words], env=self._environment(name), stdout=file, stderr=file
            )
        process.port, process.log = port, log
        self.replicas[name].append(process)

    def stop(self, name):
        """Returns the exit status of each replica."""
        processes, self.replicas[name] = self.replicas[name], []
        for process in processes:
            process.terminate()
        return [process.wait(60) for process in processes]

    def passes_health_check(self, name, process):
        assert process.poll() is None, process.log.read_text()
        _, _, *words = CONTAINERS[name]["healthcheck"]["test"]
        words = [word.replace(":8080", f":{process.port}") for word in words]
        return subprocess.run([sys.executable, *words], capture_output=True).returncode == 0

    def cli(self, *arguments):
        """As `docker compose run cli`."""
        files = ROOT / self._local(CONTAINERS["cli"]["volumes"][0]).split(":")[0]
        done = subprocess.run(
            [*COMMAND, *arguments], env=self._environment("cli"), cwd=files, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def shell(self, script, status=0):
        """Runs lines of the manual, in which `docker compose exec -T postgres` reaches the scripts mounted there."""
        mounted = f"{shlex.quote(str(DEPLOY / 'postgres'))}/"
        local = script.replace("docker compose exec -T postgres /fleetbill/", mounted)
        assert "docker" not in local
        return tool(
            "bash", "-ec", f"exec 2>&1\n{local}", env=self._in_postgres, cwd=self.folder, status=status
        )

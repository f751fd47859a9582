"""A Kafka with TLS, SASL and ACLs, and Debian's Postgres, which unlike the embedded one is built with TLS."""

import asyncio
import os
import shutil
from dataclasses import replace
from pathlib import Path

from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.admin import CreateAclsRequest

from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.ports import claim_ports
from fleetbill_embedded.postgres import Postgres
from tests.operations.probing import tool

PASSWORD = "correct-horse-battery"
KEY_PASSWORD = "opens-the-key"

_RESOURCES = {"topic": 2, "group": 3}
_OPERATIONS = {"read": 3, "write": 4, "describe": 8}
_LITERAL = _ALLOW = 3


def make_certificates(folder):
    """An authority with a server and a client, and a stranger who signed its own."""

    def make(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        tool(
            "openssl",
            "req",
            "-x509",
            *key,
            "-out",
            f"{name}.crt",
            "-subj",
            f"/CN={name}",
            *options,
            cwd=folder,
        )

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "stranger"):
        make(authority, "-noenc", "-addext", "keyUsage=critical,keyCertSign")
    make("server", *signed, "-noenc", "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed, "-passout", f"pass:{KEY_PASSWORD}")
    (folder / "server.pem").write_text(
        (folder / "server.key").read_text() + (folder / "server.crt").read_text()
    )
    return folder


class SecureKafka(Kafka):
    """`admin` and the client's certificate may do anything, and each service's user only what is granted."""

    def __init__(self, folder, certificates):
        folder.mkdir()
        protocols = {"MUTUAL": "SSL", "SIGNED": "SASL_SSL", "CLEAR": "SASL_PLAINTEXT"}
        ports = claim_ports(folder / "more-ports", len(protocols))
        self.at = {name: f"127.0.0.1:{port}" for name, port in zip(protocols, ports, strict=True)}
        listeners = ",".join(f"{name}://{address}" for name, address in self.at.items())
        users = " ".join(f'user_{name}="{PASSWORD}"' for name in ("admin", *ALL_SERVICES))
        plain = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
        scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        logins = {"plain": plain, "scram-sha-256": scram, "scram-sha-512": scram}
        properties = {
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(certificates / "server.pem"),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(certificates / "ca.crt"),
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
        }
        for listener in ("signed", "clear"):
            properties |= {
                f"listener.name.{listener}.{name}.sasl.jaas.config": text for name, text in logins.items()
            }
        scram_users = [
            f"--add-scram=SCRAM-SHA-{bits}=[name=admin,password={PASSWORD}]" for bits in (256, 512)
        ]
        super().__init__(folder, properties=properties, format_options=scram_users)

    def allow(self, grants):
        """Each grant is a user, an operation, a kind of resource and its name."""

        async def create():
            client = AIOKafkaClient(bootstrap_servers=self.address)
            await client.bootstrap()
            for user, operation, kind, name in grants:
                request = CreateAclsRequest(
                    _RESOURCES[kind], name, _LITERAL, f"User:{user}", "*", _OPERATIONS[operation], _ALLOW
                )
                answer = await client.send(client.get_random_node(), request)
                assert answer.creation_responses[0][0] == 0, answer
            await client.close()

        asyncio.run(create())


class TlsPostgres(Postgres):
    """It takes no connection without TLS."""

    def __init__(self, folder, certificates):
        super().__init__(folder, settings={"ssl": "on", "shared_buffers": "32MB", "fsync": "off"})
        self._certificates = certificates

    @property
    def bin(self):
        programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
        assert programs, "Debian's package postgresql is not installed"
        return programs[-1].parent

    def _program(self, runner, name, options):
        if name == "postgres":
            data = self._cluster / "data"
            (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
            for file in ("server.crt", "server.key"):
                os.chown(shutil.copy(self._certificates / file, data), data.stat().st_uid, -1)
        program = super()._program(runner, name, options)
        return replace(program, arguments=[*runner.prefix, str(self.bin / name), *options])

"""How every Kafka client of fleetbill connects."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from typing import Any, Final

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from faststream.kafka import KafkaBroker
from faststream.kafka.security import parse_security
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from fleetbill_contracts import topics
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import CannotContinueError, describe
from fleetbill_runtime.kafka import auto_creation

MAX_MESSAGE_BYTES: Final = 1_000_000
REQUEST_TIMEOUT_MS: Final = 15_000

_MECHANISMS: Final = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}


def _tls(settings: Settings) -> ssl.SSLContext | None:
    """The files are read for each new client, so that renewed certificates are picked up."""
    if not settings.kafka_over_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    except OSError as error:
        raise CannotContinueError(
            f"FLEETBILL_KAFKA_CA_FILE: must hold certificates in PEM form ({describe(error)})"
        ) from None
    if settings.kafka_cert_file:
        try:
            # With no password at all, OpenSSL would ask for one at the terminal.
            password = settings.kafka_key_password or ""
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, password)
        except OSError as error:
            raise CannotContinueError(
                "FLEETBILL_KAFKA_CERT_FILE: must be a PEM certificate that fits FLEETBILL_KAFKA_KEY_FILE, "
                f"which needs FLEETBILL_KAFKA_KEY_PASSWORD if it is encrypted ({describe(error)})"
            ) from None
    return context


def security(settings: Settings) -> BaseSecurity | None:
    context = _tls(settings)
    if settings.kafka_sasl is None:
        return None if context is None else BaseSecurity(context)
    mechanism = _MECHANISMS[settings.kafka_sasl]
    return mechanism(settings.kafka_username or "", settings.kafka_password or "", context)


def connection_error(host: str, port: int, error: BaseException) -> KafkaConnectionError:
    if isinstance(error, KafkaConnectionError | ConnectionResetError):
        cause = "it closed the connection; check that the TLS and SASL settings fit its listener"
    elif isinstance(error, TimeoutError):
        cause = "it did not answer"
    else:
        cause = describe(error)
    return KafkaConnectionError(f"cannot connect to {host}:{port}: {cause}")


async def why_unreachable(settings: Settings) -> KafkaConnectionError:
    """A client that cannot bootstrap hides the cause, so a wrong password looks like a closed port."""
    host, port, _ = collect_hosts(settings.kafka_servers(), randomize=False)[0]
    try:
        async with asyncio.timeout(3):
            (await create_conn(host, port, **connection_options(settings))).close()
    except (OSError, KafkaError) as error:
        return connection_error(host, port, error)
    return connection_error(host, port, TimeoutError())


def connection_options(settings: Settings) -> dict[str, Any]:
    return {"request_timeout_ms": REQUEST_TIMEOUT_MS, **parse_security(security(settings))}


def _servers(settings: Settings, via: tuple[str, int] | None) -> list[str]:
    auto_creation.forbid([settings.topic(name) for name in topics.ALL])
    if via is None:
        return settings.kafka_servers().split(",")
    host, port = via
    return [f"[{host}]:{port}" if ":" in host else f"{host}:{port}"]


def client_options(settings: Settings, via: tuple[str, int] | None = None) -> dict[str, Any]:
    """For aiokafka's own clients. `via` is a broker that is known to answer, which saves trying a frozen one."""
    return {"bootstrap_servers": _servers(settings, via), **connection_options(settings)}


def producer_options(settings: Settings) -> dict[str, Any]:
    return {
        "metadata_max_age_ms": 3000,  # so that added partitions are found
        "retry_backoff_ms": 50,
        "acks": "all",
        "enable_idempotence": True,
        "compression_type": None if settings.kafka_compression == "none" else settings.kafka_compression,
        "max_batch_size": MAX_MESSAGE_BYTES + 20_000,
    }


@asynccontextmanager
async def connected_broker(
    settings: Settings, client_id: str, *, consumer_only: bool, via: tuple[str, int] | None = None
) -> AsyncIterator[KafkaBroker]:
    broker = KafkaBroker(
        _servers(settings, via),
        security=security(settings),
        client_id=client_id,
        consumer_only=consumer_only,
        allow_auto_create_topics=False,
        request_timeout_ms=REQUEST_TIMEOUT_MS,
        logger=None,
        apply_types=False,
        serializer=None,
        graceful_timeout=1,
        **producer_options(settings),
    )
    try:
        await broker.connect()
        yield broker
    finally:
        await let_go(broker.stop())


async def let_go(stopping: Awaitable[object]) -> None:
    """Waits at most 2 s for a client to stop, because it waits for its broker, which may be gone."""
    task = asyncio.ensure_future(stopping)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    with suppress(Exception):
        await asyncio.wait_for(asyncio.shield(task), 2)

"""How every Kafka client of fleetbill connects."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from typing import Any, Final

from faststream.kafka import KafkaBroker
from faststream.kafka.security import parse_security
from faststream.security import BaseSecurity

from fleetbill_runtime.settings import Settings

MAX_MESSAGE_BYTES: Final = 1_000_000
REQUEST_TIMEOUT_MS: Final = 15_000


def security(settings: Settings) -> BaseSecurity | None:
    return None


def client_options(settings: Settings) -> dict[str, Any]:
    """For aiokafka's own clients."""
    return {
        "bootstrap_servers": settings.kafka_servers(),
        "request_timeout_ms": REQUEST_TIMEOUT_MS,
        **parse_security(security(settings)),
    }


@asynccontextmanager
async def connected_broker(
    settings: Settings, client_id: str, *, consumer_only: bool
) -> AsyncIterator[KafkaBroker]:
    broker = KafkaBroker(
        settings.kafka_servers().split(","),
        security=security(settings),
        client_id=client_id,
        consumer_only=consumer_only,
        allow_auto_create_topics=False,
        request_timeout_ms=REQUEST_TIMEOUT_MS,
        metadata_max_age_ms=3000,  # so that added partitions are found
        retry_backoff_ms=50,
        acks="all",
        enable_idempotence=True,
        compression_type="lz4",
        max_batch_size=MAX_MESSAGE_BYTES + 20_000,
        logger=None,
        apply_types=False,
        serializer=None,
        graceful_timeout=1,
    )
    try:
        await broker.connect()
        yield broker
    finally:
        await let_go(broker.stop())


async def let_go(stopping: Awaitable[object]) -> None:
    """A client that is told to stop waits for its broker, which may be gone."""
    task = asyncio.ensure_future(stopping)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    with suppress(Exception):
        await asyncio.wait_for(asyncio.shield(task), 2)

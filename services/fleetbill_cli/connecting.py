"""How a short command reaches Kafka and the stores, and what it says when it cannot."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import asyncpg
from aiokafka.errors import KafkaError

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.errors import describe, is_outage

_Result = TypeVar("_Result")


def outage_text(error: BaseException) -> str:
    if isinstance(error, asyncpg.UndefinedTableError):
        return (
            "A service has no store yet in this namespace. Start it with `fleetbill run` or `fleetbill up`."
        )
    if isinstance(error, KafkaError):
        return f"Kafka (FLEETBILL_KAFKA) is not answering as it should: {describe(error)}"
    if isinstance(error, TimeoutError):
        return "Kafka or Postgres did not answer in time."
    return f"Postgres (FLEETBILL_POSTGRES) is not answering as it should: {describe(error)}"


@contextmanager
def outages_refused() -> Iterator[None]:
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        if is_outage(error) or isinstance(error, asyncpg.ClientConfigurationError):
            raise RefusedError(outage_text(error)) from None
        raise


def run(work: Coroutine[Any, Any, _Result]) -> _Result:
    with outages_refused():
        return asyncio.run(work)

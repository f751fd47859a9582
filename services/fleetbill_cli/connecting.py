"""How a short command reaches Kafka and the stores, and what it says when it cannot."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import asyncpg

from fleetbill_core.errors import RefusedError
from fleetbill_operations.outages import outage_text
from fleetbill_runtime.errors import is_outage

_Result = TypeVar("_Result")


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

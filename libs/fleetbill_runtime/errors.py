"""Tells failures that are worth a retry from those that stop a service."""

import ssl

import asyncpg
from aiokafka.errors import KafkaError

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.redaction import redacted


class CannotContinueError(RefusedError):
    """Going on would bill wrongly. The service stops and says why."""


class NotAllowedError(CannotContinueError):
    """A server does not let the service have a topic or a schema that it needs."""


def is_outage(error: BaseException) -> bool:
    """True if a server is unreachable or busy; false for a fault in our own data or code."""
    ours = asyncpg.DataError | asyncpg.IntegrityConstraintViolationError | asyncpg.ProgramLimitExceededError
    # A certificate that fails verification is a ValueError too.
    if isinstance(error, ours | ValueError) and not isinstance(error, ssl.SSLError):
        return False
    if isinstance(error, RuntimeError) and "the handler is closed" in str(error):
        return True  # How uvloop says that a connection has just been lost.
    theirs = asyncpg.PostgresError | asyncpg.InterfaceError | asyncpg.InternalClientError
    return isinstance(error, theirs | OSError | KafkaError)


def describe(error: BaseException) -> str:
    name, text = type(error).__name__, redacted(str(error)[:4000])
    if not text:
        return (
            f"{name}: Kafka or Postgres did not answer in time" if isinstance(error, TimeoutError) else name
        )
    return (text if text.startswith(name) else f"{name}: {text}")[:400]

"""What to tell an operator when Kafka or Postgres cannot be reached."""

import asyncpg
from aiokafka.errors import KafkaError

from fleetbill_runtime.errors import describe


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

"""Adds to the queue, and records what became of each attempt."""

from collections.abc import Sequence
from typing import Final

from fleetbill_contracts.views.delivery import Channel
from fleetbill_core.calendar import Instant
from fleetbill_delivery.domain.attempts import Attempt, after
from fleetbill_delivery.domain.floods import Window
from fleetbill_delivery.domain.messages import MAIL, WEBHOOK, Message
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_delivery", "store/delivery.sql")
AT_ONCE: Final[Instant] = 1  # as the time of an attempt, whatever a replica's clock says


def configured_channels(settings: Settings) -> list[Channel]:
    urls = {WEBHOOK: settings.webhook_url, MAIL: settings.smtp_url}
    return [channel for channel, url in urls.items() if url]


async def windows(source: Store | Connection) -> dict[Channel, Window]:
    return {channel: Window(since, seen_at) for channel, since, seen_at in await source.fetch(SQL.windows)}


async def queue(
    connection: Connection, messages: Sequence[Message], held_for: str | None = None, *, urgent: bool = False
) -> None:
    """One that has been queued before is left as it is. An urgent one goes before all that wait."""
    if messages:
        await connection.execute(SQL.queue, *columns(messages), held_for, 0 if urgent else AT_ONCE)


async def record_attempt(
    connection: Connection, delivery_id: str, attempt: Attempt, earlier_failures: int, now: Instant
) -> str:
    """Returns the new state."""
    state, next_at = after(attempt, earlier_failures, now)
    await connection.execute(
        SQL.record_attempt, delivery_id, attempt.sent, state, attempt.problem, next_at, now, attempt.recipient
    )
    return state

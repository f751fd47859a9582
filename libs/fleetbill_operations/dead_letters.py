"""Finds dead letters in the stores of the services that reported them, and sends them again."""

import base64
import json
import re
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Final, NamedTuple

from asyncpg import Record

from fleetbill_contracts.events import Event, InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_contracts.services import OPTIONAL_SERVICES
from fleetbill_contracts.topics import REPORTER_OF
from fleetbill_core.errors import RefusedError
from fleetbill_operations.sending import send_all
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.reading import find_by_key
from fleetbill_runtime.event_store.rows import key_of, same_event
from fleetbill_runtime.kafka.sending import message_of
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store

SQL: Final = Queries("fleetbill_operations", "dead_letters.sql")


class Place(NamedTuple):
    """Where a record is in Kafka, which is the id of its dead letter."""

    topic: str
    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.topic}:{self.partition}:{self.offset}"

    @classmethod
    def of(cls, row: Record) -> "Place":
        return cls(row["topic"], row["partition"], row["log_offset"])


def topic_named(settings: Settings, text: str) -> str:
    """Takes a topic's name with or without its namespace."""
    topic = text.removeprefix(settings.topic(""))
    if topic not in REPORTER_OF:
        raise RefusedError(f"{text!r} is not a topic that fleetbill reads: {', '.join(REPORTER_OF)}.")
    return topic


def place_named(settings: Settings, text: str) -> Place:
    if not (match := re.fullmatch(r"(.+):([0-9]{1,9}):([0-9]{1,18})", text)):
        raise RefusedError(f"{text!r} is not a dead letter's id. Write it as `list` does: devices:0:17.")
    return Place(topic_named(settings, match[1]), int(match[2]), int(match[3]))


def headers_of(row: Record) -> list[tuple[str, bytes | None]]:
    return [
        (name, None if text is None else base64.b64decode(text)) for name, text in json.loads(row["headers"])
    ]


class DeadLetters:
    def __init__(self, settings: Settings, stores: dict[str, Store]) -> None:
        self._settings, self._stores = settings, stores

    def _store(self, topic: str) -> Store:
        if REPORTER_OF[topic] not in self._stores:
            raise RefusedError(
                f"The {REPORTER_OF[topic]} service has not run, so nothing has read {topic} yet."
            )
        return self._stores[REPORTER_OF[topic]]

    async def newest(self, topic: str | None, *, replayed_too: bool, limit: int) -> list[Record]:
        stores = self._stores.values() if topic is None else [self._store(topic)]
        rows = [row for store in stores for row in await store.fetch(SQL.list, topic, replayed_too, limit)]
        return sorted(rows, key=lambda row: row["rejected_at"], reverse=True)[:limit]

    async def one(self, place: Place) -> Record:
        if rows := await self._store(place.topic).fetch(SQL.one, *place):
            return rows[0]
        raise RefusedError(f"There is no dead letter {place}. See `fleetbill dead-letters list`.")

    async def replay(self, places: list[Place], corrected: bytes | None, *, again: bool) -> list[Event]:
        """Sends each to the topic of its type. If any would be rejected again, none is sent."""
        events: dict[bytes, Event] = {}
        sent, refusals = [], []
        for place in places:
            try:
                event = await self._checked(await self.one(place), corrected, events, again=again)
                sent.append(event)
            except InvalidEventError as error:
                hint = " Pass the corrected event with --file." if corrected is None else ""
                refusals.append(f"{place} would be rejected again: {error}.{hint}")
        if refusals:
            raise RefusedError("\n".join([*refusals, "Nothing was sent."]))
        await send_all(self._settings, map(message_of, sent))
        for place in places:
            await self._store(place.topic).execute(SQL.mark_replayed, *place)
        return sent

    async def _checked(
        self, row: Record, corrected: bytes | None, taken: dict[bytes, Event], *, again: bool
    ) -> Event:
        if row["replayed_at"] and not again:
            # Under another id, a second correction would be billed beside the first.
            raise RefusedError(f"{Place.of(row)} has been replayed already. Pass --again to send it anyway.")
        event = read_record(
            None, row["value"] if corrected is None else corrected, headers_of(row), time.time_ns()
        )
        key = key_of(event.topic, event.account, event.source, event.id)
        async with self._store(event.topic).transaction("repeatable_read") as connection:
            stored = await find_by_key(connection, event.account, key)
        if taken.setdefault(key, event) != event or (stored and not same_event(stored, event)):
            cause = f"{event.id!r} from source {event.source!r} is taken by an event with other content"
            raise InvalidEventError((("id",), cause))
        return event


@asynccontextmanager
async def opened(settings: Settings) -> AsyncIterator[DeadLetters]:
    async with AsyncExitStack() as stack:
        names = [
            name
            for name in sorted(set(REPORTER_OF.values()))
            if name not in OPTIONAL_SERVICES or await has_store(settings, name)
        ]
        yield DeadLetters(
            settings, {name: await stack.enter_async_context(Store(settings, name)) for name in names}
        )

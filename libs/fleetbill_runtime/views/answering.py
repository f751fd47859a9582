"""Answers a view from one snapshot of a service's store."""

import asyncio
import importlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Final, Generic

from pydantic import BaseModel

from fleetbill_contracts import topics
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.views.asking import About, Answer, Asked, OfMonth, Question, View
from fleetbill_core.calendar import BEGINNING, Instant, Month, month_name, month_of, parse_month
from fleetbill_core.errors import HeldError, RefusedError
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.event_store.loading import families, load_configs
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.meters.months import StoredMonth, stored_months
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.waiting import until_none

SQL: Final = Queries("fleetbill_runtime", "views/views.sql")
_CATCH_UP_S: Final = 5


@dataclass(frozen=True)
class Reading:
    replica: Replica
    connection: Connection
    account: str
    subject: str
    now: Instant
    behind: bool = False  # It was asked for a fresh answer, and the wait ran out.

    def month(self, question: OfMonth | None = None) -> Month:
        running = month_of(self.now)
        month = parse_month(question.period) if question and question.period else running
        if month > running:
            raise RefusedError(f"{month_name(month)} has not begun yet.")
        return month

    async def config(self) -> AccountConfig:
        family = await families(self.connection, [self.account])
        return (await load_configs(self.connection, family))[self.account]

    async def months(self) -> dict[Month, StoredMonth]:
        return (await stored_months(self.connection, {self.account: BEGINNING}))[self.account]


@dataclass(frozen=True)
class Handler(Generic[Asked, Answer]):
    view: View[Asked, Answer]
    read: Callable[[Reading, Asked], Awaitable[Answer]]


@cache
def handlers_of(service: str) -> dict[str, Handler[Any, Any]]:
    return {
        handler.view.name: handler
        for handler in importlib.import_module(f"fleetbill_{service}.views.handlers").HANDLERS
    }


async def answer(
    replica: Replica, view: str, question: Question, about: About, turn: asyncio.Semaphore
) -> BaseModel:
    behind = about.fresh and not await _catch_up(replica, about.account)
    try:
        async with turn, replica.store.transaction("repeatable_read") as connection:
            reading = Reading(replica, connection, about.account, about.subject, replica.clock(), behind)
            result: BaseModel = await handlers_of(replica.name)[view].read(reading, question)
    except HeldError as hold:
        raise RefusedError(f"The account is held: {hold}.") from None
    return result


async def _catch_up(replica: Replica, account: str) -> bool:
    """With no account, it waits for all. A service that is far behind answers with what it knows."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_CATCH_UP_S):
            read = [
                topic for topic in (*topics.UPSTREAM, topics.INVOICES) if topic in replica.service.readers
            ]
            await until_stored(replica.store, await replica.cluster.ends(read), read)
            if replica.name in METER_NAMES:
                await _until_aggregated(replica.store, account)
            return True
    return False


async def _until_aggregated(store: Store, account: str) -> None:
    if account and (last := await store.value(SQL.last_work, account)):
        await until_none(lambda: store.value(SQL.any_work_through, account, last))
    elif not account and (watermark := await store.value(SQL.last_watermark)):
        await until_none(lambda: store.value(SQL.any_work_of_watermark, watermark))

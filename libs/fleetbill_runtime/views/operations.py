"""The views that operators have of every service, and of every meter."""

from collections.abc import Iterable
from typing import Any, Final

from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views import operations, trials
from fleetbill_contracts.views.asking import Page, Paging, Question
from fleetbill_contracts.views.operations import (
    HeldAccount,
    IgnoredEvent,
    IgnoredSearch,
    RejectedRecord,
    ServiceState,
)
from fleetbill_core.calendar import datetime_text, instant_text, month_text
from fleetbill_metering.meter import Ignored
from fleetbill_runtime.meters.folds import read_ignored
from fleetbill_runtime.meters.work import SQL as WORK
from fleetbill_runtime.observability.service_status import service_status
from fleetbill_runtime.views.answering import SQL, Handler, Reading
from fleetbill_runtime.views.paging import Position, Rows, cursor_of, holds, listed, page_of, position_of
from fleetbill_runtime.views.trials import tried_usage

_WINDOW: Final = 500


async def _state(at: Reading, _: Question) -> ServiceState:
    status = await service_status(at.replica.service, at.replica.store, at.replica.cluster)
    return ServiceState(
        service=at.replica.name,
        replicas=status.replicas,
        lag=status.lag,
        unsettled=status.unsettled,
        outbox=status.outbox,
        dead_letters=status.dead_letters,
        closed_through=None if status.closed_through is None else month_text(status.closed_through),
    )


async def _dead_letters(at: Reading, paging: Paging) -> Page[RejectedRecord]:
    start = position_of(paging) or Position()
    after = start.name, start.stage, start.number
    rows = await at.connection.fetch(SQL.dead_letters, *after, paging.search, paging.limit + 1)
    items = [
        RejectedRecord(
            topic=row["topic"],
            partition=row["partition"],
            offset=row["log_offset"],
            rejected_at=datetime_text(row["rejected_at"]),
            reason=row["reason"],
            excerpt=(row["excerpt"] or b"").decode(errors="replace"),
        )
        for row in rows
    ]
    if len(items) <= paging.limit:
        return Page(items=items)
    last = items[-2]
    return Page(items=items[:-1], next=cursor_of(Position(last.partition, last.topic, number=last.offset)))


async def _faults(at: Reading, paging: Paging) -> Page[HeldAccount]:
    rows = await at.connection.fetch(WORK.faults)
    held = (HeldAccount(account=row["account"], reason=row["fault"]) for row in rows)
    return await listed(paging, held, "account", "reason")


def _shown(at: Reading, account: str, ignored: Iterable[Ignored], search: str) -> list[IgnoredEvent]:
    return [
        IgnoredEvent(
            meter=at.replica.name,
            account=account,
            **event._asdict() | {"type": TYPE_PREFIX + event.type, "time": instant_text(event.time)},
        )
        for event in ignored
        if holds(search, account, event.subject, event.reason)
    ]


async def _ignored_rows(at: Reading, question: IgnoredSearch) -> Rows[IgnoredEvent]:
    start = position_of(question) or Position(name=question.account)
    while start.stage == 0:
        folds = await at.connection.fetch(SQL.ignored, start.name, start.more, question.account, _WINDOW)
        for account, subject, texts in folds:
            ignored = (event for text in texts for event in read_ignored(text))
            for number, row in enumerate(_shown(at, account, ignored, question.search), 1):
                if (account, subject) != (start.name, start.more) or number > start.number:
                    yield Position(0, account, subject, number), row
        if len(folds) < _WINDOW:
            return
        yield (start := Position(0, folds[-1]["account"], folds[-1]["subject"], 2**31)), None


async def _ignored(at: Reading, question: IgnoredSearch) -> Page[IgnoredEvent]:
    return await page_of(question, _ignored_rows(at, question))


OF_SERVICE: Final[list[Handler[Any, Any]]] = [
    Handler(operations.STATE, _state),
    Handler(operations.DEAD_LETTERS, _dead_letters),
]
OF_METER: Final[list[Handler[Any, Any]]] = [
    *OF_SERVICE,
    Handler(operations.HELD, _faults),
    Handler(operations.IGNORED, _ignored),
    Handler(trials.USAGE, tried_usage),
]

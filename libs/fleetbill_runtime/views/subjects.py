"""Walks an account's folds in the order of their subjects, a window at a time."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Final, NamedTuple, TypeAlias

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Paging, Row
from fleetbill_core.calendar import Instant
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.views.answering import SQL, Reading
from fleetbill_runtime.views.paging import Position, Rows, position_of

_LOOKED_AT: Final = 50_000  # folds in one query
_WHOLE: Final = 2**31  # all of a subject's rows
_NAMED: Final = "named"

# For each fold, its rows in the list: any number.
RowsOf: TypeAlias = Callable[[list[Record]], Awaitable[Sequence[Sequence[Row]]]]


class Sieve(NamedTuple):
    """Lets the store pass over folds that cannot have a row. It may let too many through."""

    search: str = ""
    tally: str = ""
    tally_lacks: bool = False
    memory: str = ""
    status: str = ""
    derived: bool = False


def in_tally(*parts: str | int | None) -> str:
    """How these neighbouring parts of a key are written in a stored tally."""
    return to_json(parts)[1:-1]


async def scan(
    at: Reading, paging: Paging, sieve: Sieve, rows_of: RowsOf[Row], *, stage: int = 0, most: int = 500
) -> Rows[Row]:
    """A subject that is named in full comes first, so it is found at once however many there are."""
    start = position_of(paging)
    if start is None or start.stage < stage:
        start = Position(stage, more=_NAMED)
    elif start.stage > stage:
        return

    async def window(first: str, looked_at: int, size: int) -> list[Record]:
        return await at.connection.fetch(SQL.window, at.account, first, looked_at, size, *sieve)

    if start.more == _NAMED:
        first = await window(sieve.search, 1, 1) if sieve.search else []
        if named := [fold for fold in first if fold["wanted"] and fold["subject"] == sieve.search]:
            for pair in _numbered(start, (await rows_of(named))[0]):
                yield pair
        start = Position(stage)
    size = paging.limit + 2
    while True:
        folds = await window(start.name, _LOOKED_AT, size)
        done = start.name if start.number >= _WHOLE else None
        wanted = [fold for fold in folds if fold["wanted"] and fold["subject"] not in (sieve.search, done)]
        for fold, rows in zip(wanted, await rows_of(wanted) if wanted else (), strict=True):
            here = start if fold["subject"] == start.name else Position(stage, fold["subject"])
            for pair in _numbered(here, rows):
                yield pair
        if len(folds) < size and (not folds or folds[-1]["looked_at"] < _LOOKED_AT):
            return
        start, size = Position(stage, folds[-1]["subject"], number=_WHOLE), max(size, min(size * 4, most))
        yield start, None


def _numbered(start: Position, rows: Sequence[Row]) -> Iterator[tuple[Position, Row]]:
    return ((start._replace(number=n), row) for n, row in enumerate(rows, 1) if n > start.number)


async def events_of(at: Reading, subjects: Sequence[str], through: Instant) -> list[list[Event]]:
    """Each subject's events in order, without those that are voided or dated later."""
    by_subject = await histories(at.connection, ((at.account, subject) for subject in subjects))
    return [
        [event for event in by_subject[at.account, subject] if event.time <= through] for subject in subjects
    ]


async def history_of(at: Reading, subject: str, through: Instant) -> list[Event]:
    return (await events_of(at, [subject], through))[0]


def subjects_of(folds: Sequence[Record]) -> list[str]:
    return [fold["subject"] for fold in folds]

"""Pages that cost the same wherever in a list they start, and that come in bounded time."""

import base64
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from time import monotonic
from typing import Annotated, Final, NamedTuple, TypeAlias

import msgspec

from fleetbill_contracts.views.asking import BadQuestionError, Page, Paging, Row

SEARCH_S: Final = 0.5

_Text = Annotated[str, msgspec.Meta(pattern=r"\A[^\x00]*\Z")]


class Position(NamedTuple):
    """How far a list has been read. Each list says what the fields mean."""

    stage: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] = 0
    name: _Text = ""
    more: _Text = ""
    number: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] = 0


# Rows with their positions. A position with no row says that the search got that far and is not over.
Rows: TypeAlias = AsyncGenerator[tuple[Position, Row | None]]


def position_of(paging: Paging) -> Position | None:
    if not paging.after:
        return None
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(paging.after + "=="), type=Position)
    except (ValueError, msgspec.DecodeError):
        raise BadQuestionError("after: must be taken from the previous page's link.") from None


def cursor_of(position: Position) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(position)).decode().rstrip("=")


async def page_of(paging: Paging, *stages: Rows[Row]) -> Page[Row]:
    items: list[Row] = []
    last, deadline = Position(), monotonic() + SEARCH_S
    for rows in stages:
        async with aclosing(rows):
            async for position, row in rows:
                if row is None and monotonic() > deadline:
                    return Page(items=items, next=cursor_of(position))
                if row is not None:
                    if len(items) == paging.limit:
                        return Page(items=items, next=cursor_of(last))
                    items.append(row)
                last = position
    return Page(items=items)


async def counted_off(paging: Paging, rows: Iterable[Row], stage: int = 0) -> Rows[Row]:
    """For a list that is short enough to be made whole."""
    start = position_of(paging) or Position()
    for number, row in enumerate(rows, 1):
        if (stage, number) > (start.stage, start.number):
            yield Position(stage, number=number), row


async def listed(paging: Paging, rows: Iterable[Row], *searched: str) -> Page[Row]:
    """A page of a short list, with the search applied to those fields."""
    matching = (row for row in rows if holds(paging.search, *(getattr(row, field) for field in searched)))
    return await page_of(paging, counted_off(paging, matching))


def holds(search: str, *texts: str | None) -> bool:
    return not search or any(search.casefold() in text.casefold() for text in texts if text)


def found_in_json(search: str) -> bool:
    """Whether the store finds this text in stored JSON just as `holds` finds it in the values."""
    return search.isascii() and search.isprintable() and not {'"', "\\"} & set(search)

"""Serves a list twice: a page at a time as JSON, and whole as CSV."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from itertools import islice
from typing import Annotated, Any, Final

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from fleetbill_contracts.views.asking import MAX_ROWS, Asked, Page, Paging, Row, View
from fleetbill_documents.csv_rows import csv_text
from fleetbill_portal.visits import Visit, Visiting

CSV: Final[dict[str, Any]] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
}
PAGED: Final[dict[int | str, dict[str, Any]]] = {
    200: {
        "headers": {
            "Link": {"description": 'With rel="next" while there may be more.', "schema": {"type": "string"}}
        }
    }
}


def link_next(request: Request, response: Response, after: str | None) -> None:
    if after:
        query = request.url.include_query_params(after=after).query
        response.headers["Link"] = f'<{request.scope["path"]}?{query}>; rel="next"'


def items_of(request: Request, response: Response, page: Page[Row]) -> list[Row]:
    link_next(request, response, page.next)
    return page.items


def attachment(name: str) -> dict[str, str]:
    """The name must be our own, never a user's text."""
    return {"Content-Disposition": f'attachment; filename="{name}"'}


async def every_page(
    visit: Visit, read: Callable[[Visit, Asked], Awaitable[Page[Row]]], question: Asked
) -> AsyncIterator[list[Row]]:
    if isinstance(question, Paging):
        question = question.model_copy(update={"limit": MAX_ROWS})
    while True:
        page = await read(visit, question)
        yield page.items
        if not page.next:
            return
        question = question.model_copy(update={"after": page.next})


async def csv_download(
    name: str, columns: Sequence[str], pages: AsyncIterator[Iterable[Sequence[object]]]
) -> Response:
    """The first page is read before the answer begins, so that a refusal still gets its status."""
    first = await anext(pages)

    async def text() -> AsyncIterator[str]:
        yield "".join(csv_text(columns, first))
        async for rows in pages:
            yield "".join(islice(csv_text(columns, rows), 1, None))

    return StreamingResponse(text(), media_type="text/csv", headers=attachment(f"{name}.csv"))


def cells(row: BaseModel) -> list[object]:
    values = row.model_dump().values()
    return [
        json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value for value in values
    ]


def serve_list(
    router: APIRouter,
    path: str,
    summary: str,
    asked: type[Asked],
    row: type[Row],
    read: Callable[[Visit, Asked], Awaitable[Page[Row]]],
) -> None:
    async def as_json(visit: Visiting, question: Asked, response: Response) -> Any:
        return items_of(visit.request, response, await read(visit, question))

    async def as_csv(visit: Visiting, question: Asked) -> Response:
        pages = (map(cells, rows) async for rows in every_page(visit, read, question))
        return await csv_download((router.prefix + path).rpartition("/")[2], list(row.model_fields), pages)

    # Which query parameters the two take is known only now.
    as_json.__annotations__["question"] = as_csv.__annotations__["question"] = Annotated[asked, Query()]
    router.get(path, summary=summary, response_model=list[row], responses=PAGED)(as_json)  # type: ignore[valid-type]
    router.get(f"{path}.csv", summary=f"{summary}, as CSV", **CSV)(as_csv)


def serve_view(router: APIRouter, path: str, summary: str, view: View[Asked, Page[Row]]) -> None:
    async def read(visit: Visit, question: Asked) -> Page[Row]:
        return await visit.ask(view, question, visit.subject)

    [row] = view.answer.__pydantic_generic_metadata__["args"]
    serve_list(router, path, summary, view.question, row, read)

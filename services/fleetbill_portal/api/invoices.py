"""Invoices and previews, as JSON and as documents."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Final, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import NotFoundError, OfMonth
from fleetbill_core.calendar import parse_month
from fleetbill_documents.csv_rows import COLUMNS, invoice_rows
from fleetbill_documents.formats import FILE_TYPES, file_name, render
from fleetbill_portal.api.lines import serve_lines
from fleetbill_portal.api.lists import (
    CSV,
    PAGED,
    attachment,
    csv_download,
    every_page,
    items_of,
)
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.invoice_search import InvoiceFilter, find_invoices
from fleetbill_portal.visits import Visit, Visiting

Format = Literal["pdf", "ubl", "csv", "journal"]


async def issued(visit: Visiting) -> Invoice:
    return await visit.ask(accounts.INVOICE, subject=visit.named("number"))


async def previewed(visit: Visiting) -> Invoice:
    try:
        parse_month(period := visit.named("period"))
    except ValueError as error:
        raise NotFoundError(str(error)) from None
    return await visit.ask(accounts.PREVIEW, OfMonth(period=period))


async def _download(invoice: Invoice, kind: Format) -> Response:
    media_type, name = FILE_TYPES[kind].media_type, attachment(file_name(invoice, kind))
    return Response(await run_in_threadpool(render, invoice, kind), media_type=media_type, headers=name)


def _serve(router: APIRouter, path: str, find: Callable[[Visit], Awaitable[Invoice]], formats: Any) -> None:
    requested = Depends(find)
    files: dict[int | str, dict[str, Any]] = {200: {"content": {kind: {} for _, kind in FILE_TYPES.values()}}}

    async def download(invoice: Annotated[Invoice, requested], format: Format = "pdf") -> Response:
        return await _download(invoice, format)

    download.__annotations__["format"] = formats
    router.get(f"{path}/download", summary="As a document", response_class=Response, responses=files)(
        download
    )

    serve_lines(router, path, find)


_invoices, _previews = guarded_router("/v1", "invoices"), guarded_router("/v1/accounts/{account}", "previews")
ROUTERS: Final = (_invoices, _previews)


@_invoices.get("/invoices", summary="Issued invoices, newest first", responses=PAGED)
async def invoices(
    visit: Visiting, question: Annotated[InvoiceFilter, Query()], request: Request, response: Response
) -> list[Invoice]:
    return items_of(request, response, await find_invoices(visit, question))


@_invoices.get("/invoices.csv", summary="The lines of issued invoices, as CSV", **CSV)
async def invoice_lines(visit: Visiting, question: Annotated[InvoiceFilter, Query()]) -> Response:
    pages = (invoice_rows(some) async for some in every_page(visit, find_invoices, question))
    return await csv_download("invoices", COLUMNS, pages)


@_invoices.get("/invoices/{number}", summary="An invoice")
async def invoice(requested: Annotated[Invoice, Depends(issued)]) -> Invoice:
    return requested


@_previews.get(
    "/preview", summary="A month's invoice if no further event came; once it is issued, that invoice"
)
async def preview(visit: Visiting, period: Period | None = None) -> Invoice:
    return await visit.ask(accounts.PREVIEW, OfMonth(period=period))


_serve(_invoices, "/invoices/{number}", issued, Format)
_serve(_previews, "/preview/{period}", previewed, Literal["pdf", "csv"])

"""Invoices and previews: as JSON, as documents, and line by line."""

from collections.abc import Awaitable, Callable
from itertools import islice
from typing import Annotated, Any, Final, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.accounts import InvoiceSearch
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Page, Paging, Words
from fleetbill_contracts.views.events import StoredEvent
from fleetbill_contracts.views.lines import Part, Subject
from fleetbill_core.calendar import parse_month
from fleetbill_core.money import exact
from fleetbill_documents.csv_rows import invoice_csv
from fleetbill_documents.journal import journal_text
from fleetbill_portal.api.lists import (
    CSV,
    PAGED,
    attachment,
    csv_download,
    every_page,
    items_of,
    next_address,
)
from fleetbill_portal.api.lists import cells as cells_of
from fleetbill_portal.explaining import UNTRACED, Explanation, Sum, events_behind, explain, line_of
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.visits import Visit, Visiting

Format = Literal["pdf", "ubl", "csv", "journal"]
_FILES: Final = {
    "pdf": ("pdf", "application/pdf"),
    "ubl": ("xml", "application/xml"),
    "csv": ("csv", "text/csv"),
    "journal": ("beancount", "text/plain"),
}
_PART_COLUMNS: Final = ("part", "detail", "subjects", "quantity", "was", "now", "amount")


class SubjectSearch(Paging):
    subject: Words = ""
    environment: Words = ""


async def issued(visit: Visiting) -> Invoice:
    return await visit.ask(accounts.INVOICE, subject=visit.named("number"))


async def previewed(visit: Visiting) -> Invoice:
    try:
        parse_month(period := visit.named("period"))
    except ValueError as error:
        raise NotFoundError(str(error)) from None
    return await visit.ask(accounts.PREVIEW, OfMonth(period=period))


async def explained(visit: Visit, invoice: Invoice, paging: Paging) -> Explanation:
    line = line_of(invoice, visit.named("line"))
    return await explain(visit.links, invoice, line, paging, environments=visit.token.operator)


async def line_events(visit: Visit, invoice: Invoice, question: SubjectSearch) -> Page[StoredEvent]:
    subject = Subject(account=question.environment or invoice.account, id=question.subject)
    return await events_behind(visit.links, invoice, line_of(invoice, visit.named("line")), subject, question)


def _document(invoice: Invoice, kind: Format) -> bytes:
    # Fonts and code lists are loaded only when someone asks for them.
    if kind == "pdf":
        from fleetbill_documents.pdf.invoice import render_pdf

        return render_pdf(invoice)
    if kind == "ubl":
        from fleetbill_documents.ubl.document import render_ubl

        return render_ubl(invoice)
    return "".join((invoice_csv if kind == "csv" else journal_text)([invoice])).encode()


async def _download(invoice: Invoice, kind: Format) -> Response:
    ending, media_type = _FILES[kind]
    name = attachment(f"{invoice.number or f'preview-{invoice.period}'}.{ending}")
    return Response(await run_in_threadpool(_document, invoice, kind), media_type=media_type, headers=name)


async def _parts_csv(visit: Visit, invoice: Invoice) -> Response:
    """Its amounts add up to the line's."""
    so_far = Sum()

    async def read(_: Visit, paging: Paging) -> Page[Part]:
        why = await explained(visit, invoice, paging)
        parts = why.parts if why.next else [*why.parts, *why.common]
        so_far.add(parts)
        if not why.next:
            so_far.account_for(why, whole=True)
            rest = ((UNTRACED, why.untraced), ("Rounding", why.rounding))
            parts += [
                Part(label=label, amount=left, exact_amount=left) for label, left in rest if exact(left)
            ]
        return Page(items=parts, next=why.next)

    def cells(part: Part) -> list[object]:
        subjects = " ".join(subject.id for subject in part.subjects)
        return [part.label, part.detail, subjects, part.quantity, part.was, part.now, part.amount]

    pages = (map(cells, parts) async for parts in every_page(visit, read, Paging()))
    return await csv_download("parts", _PART_COLUMNS, pages)


def _serve_lines(
    router: APIRouter, path: str, find: Callable[[Visit], Awaitable[Invoice]], formats: Any
) -> None:
    found = Depends(find)
    files: dict[int | str, dict[str, Any]] = {200: {"content": {kind: {} for _, kind in _FILES.values()}}}

    async def download(invoice: Annotated[Invoice, found], format: Format = "pdf") -> Response:
        return await _download(invoice, format)

    download.__annotations__["format"] = formats
    router.get(f"{path}/download", summary="As a document", response_class=Response, responses=files)(
        download
    )

    @router.get(f"{path}/lines/{{line}}", summary="A line's arithmetic, and its parts", responses=PAGED)
    async def line(
        visit: Visiting,
        invoice: Annotated[Invoice, found],
        paging: Annotated[Paging, Query()],
        response: Response,
    ) -> Explanation:
        explanation = await explained(visit, invoice, paging)
        if explanation.next:
            response.headers["Link"] = f'<{next_address(visit.request, explanation.next)}>; rel="next"'
        return explanation

    @router.get(f"{path}/lines/{{line}}/parts.csv", summary="All of a line's parts, as CSV", **CSV)
    async def parts(visit: Visiting, invoice: Annotated[Invoice, found]) -> Response:
        return await _parts_csv(visit, invoice)

    @router.get(
        f"{path}/lines/{{line}}/events", summary="The events of one subject of a line", responses=PAGED
    )
    async def events(
        visit: Visiting,
        invoice: Annotated[Invoice, found],
        question: Annotated[SubjectSearch, Query()],
        response: Response,
    ) -> list[StoredEvent]:
        return items_of(visit.request, response, await line_events(visit, invoice, question))

    @router.get(f"{path}/lines/{{line}}/events.csv", summary="The events of one subject, as CSV", **CSV)
    async def events_csv(
        visit: Visiting, invoice: Annotated[Invoice, found], question: Annotated[SubjectSearch, Query()]
    ) -> Response:
        pages = every_page(visit, lambda _, asked: line_events(visit, invoice, asked), question)
        return await csv_download(
            "events", list(StoredEvent.model_fields), (map(cells_of, rows) async for rows in pages)
        )


_invoices, _previews = guarded_router("/v1", "invoices"), guarded_router("/v1/accounts/{account}", "previews")
ROUTERS: Final = (_invoices, _previews)


async def _page(visit: Visit, question: InvoiceSearch) -> Page[Invoice]:
    return await visit.ask(accounts.INVOICES, question)


@_invoices.get("/invoices", summary="Issued invoices, newest first", responses=PAGED)
async def invoices(
    visit: Visiting, question: Annotated[InvoiceSearch, Query()], request: Request, response: Response
) -> list[Invoice]:
    return items_of(request, response, await _page(visit, question))


@_invoices.get("/invoices.csv", summary="The lines of issued invoices, as CSV", **CSV)
async def invoice_lines(visit: Visiting, question: Annotated[InvoiceSearch, Query()]) -> Response:
    pages = every_page(visit, _page, question)
    first = await anext(pages)

    async def text() -> Any:
        yield "".join(invoice_csv(first))
        async for some in pages:
            yield "".join(islice(invoice_csv(some), 1, None))

    return StreamingResponse(text(), media_type="text/csv", headers=attachment("invoices.csv"))


@_invoices.get("/invoices/{number}", summary="An invoice")
async def invoice(found: Annotated[Invoice, Depends(issued)]) -> Invoice:
    return found


@_previews.get(
    "/preview", summary="A month's invoice if no further event came; once it is issued, that invoice"
)
async def preview(visit: Visiting, period: Period | None = None) -> Invoice:
    return await visit.ask(accounts.PREVIEW, OfMonth(period=period))


_serve_lines(_invoices, "/invoices/{number}", issued, Format)
_serve_lines(_previews, "/preview/{period}", previewed, Literal["pdf", "csv"])

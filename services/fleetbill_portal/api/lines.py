"""A line of an invoice or a preview: its arithmetic, its parts, and their events."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Final

from fastapi import APIRouter, Depends, Query, Response

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.views.asking import Page, Paging, Words
from fleetbill_contracts.views.events import StoredEvent
from fleetbill_contracts.views.lines import LineContribution, Subject
from fleetbill_core.money import exact
from fleetbill_portal.api.lists import CSV, PAGED, csv_download, every_page, items_of, link_next
from fleetbill_portal.api.lists import cells as cells_of
from fleetbill_portal.explaining import UNTRACED, Explanation, Sum, events_behind, explain, line_of
from fleetbill_portal.visits import Visit, Visiting

_PART_COLUMNS: Final = ("part", "detail", "subjects", "quantity", "was", "now", "amount")


class SubjectSearch(Paging):
    subject: Words = ""
    environment: Words = ""


async def explained(visit: Visit, invoice: Invoice, paging: Paging) -> Explanation:
    line = line_of(invoice, visit.named("line"))
    return await explain(visit.links, invoice, line, paging, environments=visit.token.operator)


async def line_events(visit: Visit, invoice: Invoice, question: SubjectSearch) -> Page[StoredEvent]:
    line = line_of(invoice, visit.named("line"))
    subject = Subject(
        account=question.environment or line.for_account or invoice.account, id=question.subject
    )
    page = await events_behind(visit.links, invoice, line, subject, question)
    if ITEMS[line.item].account_events and not visit.token.reaches(subject.account):
        # A subject's earlier events explain its state. The account's earlier purchases are not the payer's.
        paid = await visit.months_paid_for(subject.account)
        page.items = [event for event in page.items if paid and paid.shows(event)]
    return page


async def _parts_csv(visit: Visit, invoice: Invoice) -> Response:
    """Its amounts add up to the line's."""
    so_far = Sum()

    async def read(_: Visit, paging: Paging) -> Page[LineContribution]:
        why = await explained(visit, invoice, paging)
        parts = why.parts if why.next else [*why.parts, *why.common]
        so_far.add(parts)
        if not why.next:
            so_far.account_for(why, whole=True)
            rest = ((UNTRACED, why.untraced), ("Rounding", why.rounding))
            parts += [
                LineContribution(label=label, amount=left, exact_amount=left)
                for label, left in rest
                if exact(left)
            ]
        return Page(items=parts, next=why.next)

    def cells(part: LineContribution) -> list[object]:
        subjects = " ".join(subject.id for subject in part.subjects)
        return [part.label, part.detail, subjects, part.quantity, part.was, part.now, part.amount]

    pages = (map(cells, parts) async for parts in every_page(visit, read, Paging()))
    return await csv_download("parts", _PART_COLUMNS, pages)


def serve_lines(router: APIRouter, path: str, find: Callable[[Visit], Awaitable[Invoice]]) -> None:
    requested = Depends(find)

    @router.get(f"{path}/lines/{{line}}", summary="A line's arithmetic, and its parts", responses=PAGED)
    async def line(
        visit: Visiting,
        invoice: Annotated[Invoice, requested],
        paging: Annotated[Paging, Query()],
        response: Response,
    ) -> Explanation:
        explanation = await explained(visit, invoice, paging)
        link_next(visit.request, response, explanation.next)
        return explanation

    @router.get(f"{path}/lines/{{line}}/parts.csv", summary="All of a line's parts, as CSV", **CSV)
    async def parts(visit: Visiting, invoice: Annotated[Invoice, requested]) -> Response:
        return await _parts_csv(visit, invoice)

    @router.get(
        f"{path}/lines/{{line}}/events", summary="The events of one subject of a line", responses=PAGED
    )
    async def events(
        visit: Visiting,
        invoice: Annotated[Invoice, requested],
        question: Annotated[SubjectSearch, Query()],
        response: Response,
    ) -> list[StoredEvent]:
        return items_of(visit.request, response, await line_events(visit, invoice, question))

    @router.get(f"{path}/lines/{{line}}/events.csv", summary="The events of one subject, as CSV", **CSV)
    async def events_csv(
        visit: Visiting, invoice: Annotated[Invoice, requested], question: Annotated[SubjectSearch, Query()]
    ) -> Response:
        pages = every_page(visit, lambda _, asked: line_events(visit, invoice, asked), question)
        return await csv_download(
            "events", list(StoredEvent.model_fields), (map(cells_of, rows) async for rows in pages)
        )

"""All documents of a month in one download. They are written as they are sent, a page of invoices at a time."""

import asyncio
import io
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Final, Literal

from fastapi import Response
from fastapi.responses import StreamingResponse

from fleetbill_contracts.fields import Period
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts, month_end
from fleetbill_contracts.views.asking import NotFoundError, Page
from fleetbill_core.errors import RefusedError
from fleetbill_documents.formats import FILE_TYPES, OF_MANY, file_name, render
from fleetbill_documents.wording import period_name
from fleetbill_portal.api.lists import attachment
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.visits import Visit, Visiting

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

NOT_WRITTEN: Final = "not-written.txt"
_INVOICES_AT_ONCE: Final = 50
_PAGE_TIMEOUT_S: Final = 300  # so that the thread ends even if the event loop has
_ZIP: Final = "application/zip"

router: Final = guarded_router("/v1", OPERATORS)


class _Pipe(io.RawIOBase):
    """It cannot seek, so a ZipFile never goes back to what was taken."""

    def __init__(self) -> None:
        self._written = bytearray()

    def write(self, data: "ReadableBuffer") -> int:
        self._written += data
        return memoryview(data).nbytes

    def take(self) -> bytes:
        taken, self._written = bytes(self._written), bytearray()
        return taken


def zipped(invoices: Iterable[Invoice], kind: str) -> Iterator[bytes]:
    """An invoice that cannot be written is named in a file of its own, and does not keep the others out."""
    pipe, refused = _Pipe(), []
    names: Counter[str] = Counter()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED) as archive:
        for invoice in invoices:
            try:
                document = render(invoice, kind)
            except RefusedError as refusal:
                refused.append(f"{invoice.number} ({invoice.account}): {refusal}\n")
                continue
            stem, _, suffix = file_name(invoice, kind).rpartition(".")
            names[stem.lower()] += 1
            count = names[stem.lower()]  # The numbers A/1 and A_1 have the same file name.
            archive.writestr(f"{stem}~{count}.{suffix}" if count > 1 else f"{stem}.{suffix}", document)
            yield pipe.take()
        if refused:
            archive.writestr(NOT_WRITTEN, "".join(refused))
    yield pipe.take()


def _invoices(
    visit: Visit, question: accounts.InvoiceSearch, page: Page[Invoice], loop: asyncio.AbstractEventLoop
) -> Iterator[Invoice]:
    """Runs in the response's worker thread, and has the event loop fetch each further page."""
    yield from page.items
    while page.next:
        asking = visit.ask(accounts.INVOICES, question.model_copy(update={"after": page.next}))
        page = asyncio.run_coroutine_threadsafe(asking, loop).result(_PAGE_TIMEOUT_S)
        yield from page.items


@router.get(
    "/documents",
    summary="A month's invoices, credit notes and replacements",
    description="`pdf` and `ubl` come as a ZIP file. Without `period`, the last month that has an invoice.",
    response_class=Response,
    responses={200: {"content": {_ZIP: {}, **{FILE_TYPES[kind].media_type: {} for kind in OF_MANY}}}},
)
async def documents(
    visit: Visiting, period: Period | None = None, format: Literal["pdf", "ubl", "csv", "journal"] = "pdf"
) -> Response:
    period = period or next((row.period for row in (await visit.ask(month_end.REVENUE)).rows), None)
    question = accounts.InvoiceSearch(period=period, limit=_INVOICES_AT_ONCE)
    first = await visit.ask(accounts.INVOICES, question)
    if not (period and (first.items or first.next)):
        raise NotFoundError(f"No invoice is issued {f'for {period_name(period)}' if period else 'yet'}.")
    invoices = _invoices(visit, question, first, asyncio.get_running_loop())
    if format in OF_MANY:
        suffix, media_type = FILE_TYPES[format]
        name = attachment(f"invoices-{period}.{suffix}")
        return StreamingResponse(OF_MANY[format](invoices), media_type=media_type, headers=name)
    name = attachment(f"invoices-{period}-{format}.zip")
    return StreamingResponse(zipped(invoices, format), media_type=_ZIP, headers=name)

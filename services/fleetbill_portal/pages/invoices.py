"""Invoices and previews, down to a line's parts and their events."""

from asyncio import gather
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import Depends, Query, Response

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import About, Paging, Question
from fleetbill_documents import wording
from fleetbill_documents.grouping import by_account
from fleetbill_portal.addresses import address
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.api.invoices import issued, previewed
from fleetbill_portal.api.lines import SubjectSearch, explained, line_events
from fleetbill_portal.explaining import line_of
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.invoice_search import InvoiceFilter, find_invoices
from fleetbill_portal.pages.rendering import or_reason, render
from fleetbill_portal.receivables import balances_of
from fleetbill_portal.visits import Visit, Visiting

router = guarded_router("", described=False)

Searched = Annotated[InvoiceFilter, Query()]


@router.get("/invoices")
async def invoice_list(visit: Visiting, question: Searched) -> Response:
    return render(visit.request, "invoices", **await _listed(visit, question))


@router.get("/accounts/{account}/invoices")
async def account_invoices(visit: Visiting, account: KnownAccount, question: Searched) -> Response:
    return render(visit.request, "invoices", account=account, **await _listed(visit, question))


async def _listed(visit: Visit, question: InvoiceFilter) -> dict[str, Any]:
    page = await find_invoices(visit, question)
    numbers = accounts.InvoiceNumbers(numbers=[invoice.number or "" for invoice in page.items])
    cancelled = {row.number for row in (await visit.ask(accounts.CANCELLED, numbers)).items}
    return {"page": page, "cancelled": cancelled, **await _payment(visit, page.items)}


async def _payment(visit: Visit, invoices: list[Invoice]) -> dict[str, Any]:
    """Invoices are shown even while receivables is down, with the reason in place of their status."""
    balances = await or_reason(balances_of(visit, invoices))
    if isinstance(balances, str):
        return {"balances": {}, "no_status": balances}
    return {"balances": balances, "no_status": None}


async def _frame(visit: Visit, invoice: Invoice) -> dict[str, Any]:
    preview = address("accounts", invoice.account, "preview", invoice.period)
    about = About(account=invoice.account)
    account = (
        visit.ask(accounts.ACCOUNT) if visit.paid else visit.links.ask(accounts.ACCOUNT, Question(), about)
    )
    return {
        "account": await account,
        "invoice": invoice,
        "name": f"{wording.title(invoice)} {invoice.number or 'of ' + wording.period_name(invoice.period)}",
        "path": address("invoices", invoice.number) if invoice.number else preview,
    }


def _serve(path: str, find: Callable[[Visit], Awaitable[Invoice]]) -> None:
    requested = Depends(find)

    @router.get(path)
    async def whole(visit: Visiting, invoice: Annotated[Invoice, requested]) -> Response:
        frame, payment = await gather(_frame(visit, invoice), _payment(visit, [invoice]))
        reissue = await visit.ask(accounts.REISSUE, subject=invoice.number) if invoice.number else None
        # An operator sees a reissue go through.
        waiting = reissue and reissue.waiting and visit.token.operator
        reload = {"Refresh": "3"} if waiting else None
        return render(
            visit.request,
            "invoice",
            200,
            reload,
            groups=by_account(invoice),
            reissue=reissue,
            **frame,
            **payment,
        )

    @router.get(f"{path}/lines/{{line}}")
    async def line(
        visit: Visiting, invoice: Annotated[Invoice, requested], paging: Annotated[Paging, Query()]
    ) -> Response:
        return render(
            visit.request, "line", why=await explained(visit, invoice, paging), **await _frame(visit, invoice)
        )

    @router.get(f"{path}/lines/{{line}}/events")
    async def events(
        visit: Visiting, invoice: Annotated[Invoice, requested], question: Annotated[SubjectSearch, Query()]
    ) -> Response:
        shown = {
            "line": line_of(invoice, visit.named("line")),
            "events": await line_events(visit, invoice, question),
        }
        return render(
            visit.request, "line_events", question=question, **shown, **await _frame(visit, invoice)
        )


_serve("/invoices/{number}", issued)
_serve("/accounts/{account}/preview/{period}", previewed)

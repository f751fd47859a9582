"""The ageing of all accounts, and one account's statement."""

from asyncio import gather
from typing import Annotated, Final

from fastapi import Query, Response

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.receivables import STATEMENT, AsOf, DayPaging, ReceivablesSearch
from fleetbill_portal import receivables
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.visits import Visiting

_open, _closed = guarded_router("", described=False), guarded_router("", OPERATORS, described=False)
ROUTERS: Final = (_open, _closed)


@_closed.get("/receivables")
async def ageing(visit: Visiting, question: Annotated[ReceivablesSearch, Query()]) -> Response:
    page, totals = await gather(
        receivables.ageing(visit, question), receivables.ageing_totals(visit, AsOf(as_of=question.as_of))
    )
    return render(visit.request, "receivables", page=page, totals=totals)


@_open.get("/accounts/{account}/statement")
async def account_statement(
    visit: Visiting, account: KnownAccount, question: Annotated[DayPaging, Query()]
) -> Response:
    statement = await visit.ask(STATEMENT, question)
    return render(
        visit.request,
        "statement",
        account=account,
        statement=statement,
        lines=Page(items=statement.lines, next=statement.next),
        unpaid=Page(items=[row for row in statement.invoices if row.status in ("open", "overdue")]),
    )

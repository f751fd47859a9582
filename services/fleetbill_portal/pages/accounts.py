"""The list of accounts, and an account's own pages."""

from asyncio import gather
from typing import Annotated, Final

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from fleetbill_contracts.own_lines import ONE_OFFS
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.services import meters_in_use
from fleetbill_contracts.views import accounts, plans
from fleetbill_contracts.views.asking import MAX_ROWS, Paging
from fleetbill_core.money import exact
from fleetbill_portal import joined
from fleetbill_portal.addresses import address
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.pages.charts import spend_chart
from fleetbill_portal.pages.rendering import or_reason, render, side_paging
from fleetbill_portal.visits import Visiting

_MONTHS_SHOWN: Final = 12
_LINES_SHOWN: Final = 6
_ALWAYS_SHOWN: Final = {
    *meters_in_use({}),
    ONE_OFFS.name,
}  # Other sections get a column once they are billed.

router = guarded_router("", described=False)


@router.get("/")
async def home(visit: Visiting) -> Response:
    return RedirectResponse(address("accounts", *filter(None, [visit.token.account])), 303)


@router.get("/accounts")
async def account_list(visit: Visiting, paging: Annotated[Paging, Query()]) -> Response:
    return render(visit.request, "accounts", page=await visit.ask(accounts.ACCOUNTS, paging))


@router.get("/accounts/{account}")
async def overview(visit: Visiting, account: KnownAccount) -> Response:
    preview, spend, pools = await gather(
        or_reason(visit.ask(accounts.PREVIEW)),
        visit.ask(accounts.SPEND, side_paging(visit, "months", _MONTHS_SHOWN)),
        or_reason(visit.ask(plans.POOLS, Paging(limit=MAX_ROWS))),
    )
    lines = [] if isinstance(preview, str) else preview.lines
    largest = sorted(lines, key=lambda line: -abs(exact(line.amount)))[:_LINES_SHOWN]
    sections = [
        name
        for name in SECTIONS
        if name in _ALWAYS_SHOWN or any(exact(month.of(name)) for month in spend.items)
    ]
    chart = spend_chart(account.account, spend.items)
    return render(
        visit.request,
        "overview",
        account=account,
        preview=preview,
        spend=spend,
        pools=pools,
        chart=chart,
        sections=sections,
        columns=["Month", *(f">{SECTIONS[name].title}" for name in sections), ">With tax"],
        largest=largest,
    )


@router.get("/accounts/{account}/events")
async def account_events(
    visit: Visiting, account: KnownAccount, paging: Annotated[Paging, Query()]
) -> Response:
    return render(
        visit.request, "account_events", account=account, events=await joined.account_events(visit, paging)
    )
